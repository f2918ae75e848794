import type { Config } from '../config/config.js';
import type { Client } from '../core/client.js';
import { describeClient } from '../diagnostics/client-line.js';
import { type Bytes, flatCopy } from '../structures/bytes.js';

/** A repeat within this time counts towards the entry that is there, as in Redis. */
const REPEAT_MS_MAX = 60_000;
/** Redis looks as far back for one. */
const REPEAT_ENTRIES_MAX = 10;
/** Anyone may name a key of any length. A longer one is cut. */
const OBJECT_BYTES_MAX = 256;

export interface LoggedDenial {
  readonly reason: 'command' | 'key' | 'channel' | 'auth';
  readonly context: 'toplevel' | 'multi' | 'lua';
  readonly object: Bytes;
  readonly username: Bytes;
}

export interface DenialEntry extends LoggedDenial {
  readonly count: number;
  /** Of the latest repeat, by the monotonic clock. */
  readonly time: number;
  readonly clientInfo: Bytes;
}

/** ACL LOG: the latest refusals, as many as `acllog-max-len`. */
export class DenialLog {
  readonly #config: Config;
  /** The newest last. */
  #entries: DenialEntry[] = [];

  constructor(config: Config) {
    this.#config = config;
    config.follow('acllogMaxLen', () => this.#trim());
  }

  /** The newest first. */
  latest(count: number): DenialEntry[] {
    return this.#entries.toReversed().slice(0, Math.max(0, count));
  }

  record(client: Client, { reason, context, object: whole, username }: LoggedDenial): void {
    const time = client.engine.clock.monotonic();
    const object = flatCopy(whole.slice(0, OBJECT_BYTES_MAX));
    const isRepeated = (entry: DenialEntry): boolean =>
      entry.reason === reason &&
      entry.context === context &&
      entry.object === object &&
      entry.username === username &&
      time - entry.time <= REPEAT_MS_MAX;
    const repeated = this.#entries.slice(-REPEAT_ENTRIES_MAX).find(isRepeated);
    if (repeated) this.#entries.splice(this.#entries.lastIndexOf(repeated), 1);
    const count = (repeated?.count ?? 0) + 1;
    this.#entries.push({ reason, context, object, username, count, time, clientInfo: describeClient(client) });
    this.#trim();
  }

  clear(): void {
    this.#entries = [];
  }

  #trim(): void {
    while (this.#entries.length > this.#config.current.acllogMaxLen) this.#entries.shift();
  }
}
