// Decides how each request of one client goes to the primary.
//
// Requests are pipelined, so this must know the connection's state before the replies that confirm it. Wherever that
// could go wrong the request is a barrier: nothing follows it until it is answered, and `resume` is told the truth.

import type { Args } from '../../protocol/arguments.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Call } from './catalog.js';
import { isWord } from './outcomes/rule.js';
import { trimPolicyOf, trimsApproximately } from './outcomes/streams.js';
import { changesSubscriptions } from './pushes.js';
import type { Services } from './services.js';

/** A transaction is held until EXEC. One that takes more is aborted. */
const TRANSACTION_BYTES_MAX = 512 * 1024 * 1024;
const ARGUMENT_BYTES = 40;

/** Goes in place of a refused request. So the error comes in its turn, and a transaction around it is aborted. */
const UNKNOWN_COMMAND = ['refused-by-tidewatch-proxy'];
const UNKNOWN_SHA = '0'.repeat(40);
/** After these, replies and requests no longer pair up in a way that the proxy could follow. */
const UNSUPPORTED = /^(p?sync|replconf|script\|debug|jsonreplies|(query|get|zrange|.*\.)(un)?watch)$/;
const BARRIERS = new Set(['auth', 'hello', 'reset', 'discard', 'monitor', 'quit', 'client|reply']);
/** These leave a stream's entries alone, or are trimmed along. */
const KEEPS_TRIM_EXACT = /^(xadd|xtrim|p?expire(at)?|persist)$/;

export interface Plan {
  readonly call: Call;
  /** What the primary gets. */
  args: Args;
  readonly bytes: number;
  /** The keys whose order it needs, with none for every key. */
  orderedKeys?: readonly Bytes[];
  /** Streams whose length is asked right after it, unseen by the client. */
  trimmedKeys?: readonly Bytes[];
  /** The body of the script that an EVALSHA names. */
  script?: Bytes;
  /** The error that the client gets in place of the primary's. */
  refusal?: string;
  /** Which replies the client does not get, by CLIENT REPLY. */
  muted?: 'all' | 'success' | 'failure';
  isBarrier?: boolean;
  isShadowed?: boolean;
  /** It is a write that may wait, outside a transaction. */
  isBlockedWrite?: boolean;
}

class OpenMulti {
  bytes = 0;
  readonly keys = new Set<Bytes>();
  touchesAnyKey = false;
  /** Of each stream that is trimmed approximately, whether its length after EXEC will tell where that cut. */
  readonly trims = new Map<Bytes, boolean>();

  add({ name, args, kind, keys }: Call): void {
    const isUnbounded = kind === 'write' && keys.length === 0;
    this.touchesAnyKey ||= isUnbounded;
    if (isUnbounded || name === 'select') for (const key of this.trims.keys()) this.trims.set(key, false);
    if (kind !== 'write') return;
    for (const key of keys) {
      this.keys.add(key);
      if (this.trims.has(key) && !KEEPS_TRIM_EXACT.test(name)) this.trims.set(key, false);
    }
    if (!trimsApproximately(name, args)) return;
    // One trim at the end cannot repeat several that treat the groups' references in their own ways.
    if (trimPolicyOf(args).length > 0) this.trims.set(args[1], false);
    else if (!this.trims.has(args[1])) this.trims.set(args[1], true);
  }
}

export class Planner {
  #transaction: OpenMulti | undefined;
  /** MULTI has been accepted since anything that could get it refused, so it need not be waited for. */
  #trustsMulti = false;
  /** The primary always replies, or the proxy would not learn what a write did. */
  #replyMode = 'on';

  constructor(private readonly services: Services) {}

  plan(args: Args): Plan {
    const call = this.services.catalog.callOf(args);
    const bytes = args.reduce((sum, arg) => sum + ARGUMENT_BYTES + arg.length, 0);
    const plan: Plan = { call, args, bytes, muted: this.#replyMode === 'on' ? undefined : 'all' };
    if (this.#replyMode === 'skip') this.#replyMode = 'on';
    plan.refusal = this.#refusalOf(plan);
    if (plan.refusal) return { ...plan, args: UNKNOWN_COMMAND };

    plan.isBarrier = call.mayBlock || BARRIERS.has(call.name);
    if (changesSubscriptions(call.name)) this.#trustsMulti = false;
    this.#planScripts(plan);
    if (this.#transaction) this.#planQueued(plan, this.#transaction);
    else this.#planAlone(plan);
    return plan;
  }

  /** After a barrier's reply. */
  resume({ call: { name, args }, refusal }: Plan, hasSucceeded: boolean, isInTransaction: boolean): void {
    this.#transaction = isInTransaction ? (this.#transaction ?? new OpenMulti()) : undefined;
    if (name === 'multi' || BARRIERS.has(name)) this.#trustsMulti = name === 'multi' && hasSucceeded;
    if (!hasSucceeded || refusal) return;
    if (name === 'reset') this.#replyMode = 'on';
    if (name === 'client|reply' && !(this.#replyMode === 'off' && isWord(args[2], 'skip'))) {
      this.#replyMode = args[2].toLowerCase();
    }
  }

  #refusalOf({ call: { name }, bytes }: Plan): string | undefined {
    if (UNSUPPORTED.test(name)) return 'the proxy cannot pass this command on: send it to the server itself';
    if (!this.#transaction || /^(exec|discard|reset|quit)$/.test(name)) return undefined;
    if (changesSubscriptions(name) || name === 'monitor' || name === 'client|reply') {
      return 'the proxy cannot pass this command on inside MULTI';
    }
    return this.#transaction.bytes + bytes > TRANSACTION_BYTES_MAX
      ? 'the transaction is too large for the proxy'
      : undefined;
  }

  /**
   * To a client the proxy looks like a server that has just restarted: it lacks every script that it has not seen, and
   * the client sends it again. Not so inside MULTI, where that would leave a transaction half done.
   */
  #planScripts(plan: Plan): void {
    const { name, args } = plan.call;
    const { scripts, passesUnknownScripts } = this.services;
    const hides = !passesUnknownScripts && !this.#transaction;
    if ((name === 'eval' || name === 'eval_ro') && args.length > 2) scripts.learn(args[1]);
    else if (name === 'script|load' && args.length === 3) scripts.learn(args[2]);
    else if (name === 'script|exists' && hides) {
      plan.args = args.map((arg, i) => (i < 2 || scripts.bodyOf(arg) !== undefined ? arg : UNKNOWN_SHA));
    } else if (name === 'evalsha' && args.length > 2) {
      plan.script = scripts.bodyOf(args[1]);
      if (plan.script === undefined && hides) plan.args = args.with(1, UNKNOWN_SHA);
    }
  }

  #planQueued(plan: Plan, transaction: OpenMulti): void {
    if (plan.call.name !== 'exec') {
      transaction.bytes += plan.bytes;
      transaction.add(plan.call);
      return;
    }
    this.#transaction = undefined;
    if (transaction.touchesAnyKey) plan.orderedKeys = [];
    else if (transaction.keys.size > 0) plan.orderedKeys = [...transaction.keys];
    plan.trimmedKeys = [...transaction.trims].flatMap(([key, isTelling]) => (isTelling ? key : []));
  }

  #planAlone(plan: Plan): void {
    const { name, args, kind, keys, mayBlock } = plan.call;
    if (kind === 'write') {
      plan.isBlockedWrite = mayBlock;
      if (!mayBlock) plan.orderedKeys = keys;
      if (trimsApproximately(name, args)) plan.trimmedKeys = [args[1]];
    } else if (kind === 'read') {
      plan.isShadowed = !mayBlock && keys.length > 0 && this.services.shadows.wantsOne();
      if (plan.isShadowed) plan.orderedKeys = keys;
    } else if (name === 'multi') {
      if (this.#trustsMulti && args.length === 1) this.#transaction = new OpenMulti();
      else plan.isBarrier = true;
    } else if (name === 'client|reply' && args.length === 3 && /^(on|off|skip)$/i.test(args[2])) {
      plan.args = args.with(2, 'ON');
      if (isWord(args[2], 'on')) plan.muted &&= 'failure';
      else plan.muted ??= 'success';
    } else if (name === 'reset') {
      plan.muted &&= 'failure';
    }
  }
}
