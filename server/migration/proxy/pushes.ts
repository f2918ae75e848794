// Tells replies from what the primary sends unasked. RESP3 marks pushes, but answers SUBSCRIBE with nothing else. In
// RESP2 a message looks like any list, and in both a line of MONITOR looks like any status.

import { itemsOf, type Value } from '../peer/reply-reader.js';
import type { Call } from './catalog.js';

const SUBSCRIBING = /^([ps]?)(un)?subscribe$/;
const MONITOR_LINE = /^\d+\.\d+ \[/;

export function changesSubscriptions(name: string): boolean {
  return name.endsWith('subscribe') && SUBSCRIBING.test(name);
}

export class Pushes {
  isResp3 = false;
  isMonitoring = false;
  #channels = 0;
  #patterns = 0;
  #shards = 0;
  /** How many confirmations the request that is being answered has had. */
  #confirmed = 0;

  /** From the first byte of what arrives while `call` waits. */
  mayBePush(type: string, call: Call): boolean {
    if (type !== '*') return type === '>' || (type === '+' && this.isMonitoring);
    return !this.isResp3 && (this.#channels + this.#patterns + this.#shards > 0 || changesSubscriptions(call.name));
  }

  /** For what may be a push. The last confirmation is a push that ends its request too. */
  classify(type: string, value: Value | undefined, { name, args }: Call): 'push' | 'last-confirmation' | 'reply' {
    if (type === '+') return MONITOR_LINE.test(String(value)) ? 'push' : 'reply';
    const [kind, , total] = itemsOf(value);
    if (kind !== name || !changesSubscriptions(name)) return type === '*' && kind === 'pong' ? 'reply' : 'push';
    const left = this.#count(name, Number(total));
    if (args.length > 1 ? ++this.#confirmed < args.length - 1 : left > 0) return 'push';
    this.#confirmed = 0;
    return 'last-confirmation';
  }

  /** A confirmation's total is of shard channels, or of channels and patterns together. Returns those of its kind. */
  #count(name: string, total: number): number {
    const kind = SUBSCRIBING.exec(name)?.[1];
    if (kind === 's') this.#shards = total;
    else if (kind === 'p') this.#patterns = total - this.#channels;
    else this.#channels = total - this.#patterns;
    return kind === 's' ? this.#shards : kind === 'p' ? this.#patterns : this.#channels;
  }
}
