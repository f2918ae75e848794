// What the pops of lists and of sorted sets share.

import type { Context } from '../core/context.js';
import { Wait } from '../core/deferred.js';
import { type Args, ArgumentCursor } from '../protocol/arguments.js';
import { SYNTAX_ERROR } from '../protocol/errors.js';
import { parseAtLeast } from '../protocol/numbers.js';
import { NULL_ARRAY, type Reply, ReplyError } from '../protocol/reply.js';
import { typeNameOf } from '../store/value.js';
import type { Bytes } from '../structures/bytes.js';

export const NO_KEYS = new ReplyError('numkeys should be greater than 0');
export const NO_COUNT = new ReplyError('count should be greater than 0');

export interface MultiPop<End> {
  readonly keys: readonly Bytes[];
  readonly end: End;
  readonly count: number;
}

/**
 * Pops from one key and gives the command's whole reply, or undefined where the key is missing. It throws on a key of
 * another type, as `db.writeExisting` does. For a command that can wait, it calls `logAs` with a pop that cannot.
 */
export type Pop = (context: Context, key: Bytes) => Reply | undefined;

/** Reads `numkeys key [key ...] end [COUNT count]`, starting at `from`. The `ends` are in lower case. */
export function parseMultiPop<End extends string>(args: Args, from: number, ends: readonly End[]): MultiPop<End> {
  const cursor = new ArgumentCursor(args, from);
  const keys = cursor.take(parseAtLeast(cursor.next(), 1, NO_KEYS));
  const end = ends.find((name) => cursor.accept(name));
  if (end === undefined) throw SYNTAX_ERROR;
  const count = cursor.accept('count') ? parseAtLeast(cursor.next(), 1, NO_COUNT) : 1;
  cursor.end();
  return { keys, end, count };
}

/** Pops from the first of the keys that exists. */
export function popFirst(context: Context, keys: readonly Bytes[], pop: Pop): Reply | undefined {
  for (const key of keys) {
    const reply = pop(context, key);
    if (reply !== undefined) return reply;
  }
  return undefined;
}

export interface BlockingPop {
  readonly keys: readonly Bytes[];
  readonly typeName: 'list' | 'zset';
  readonly timeoutMs: number;
  readonly pop: Pop;
  /** The reply inside a transaction, if it is not the null array of a timeout. */
  readonly immediateReply?: Reply;
}

/** As `popFirst`, but waits where no key exists. A key that then gets another type keeps the client waiting. */
export function popOrWait(context: Context, blockingPop: BlockingPop): Reply | Wait {
  const { keys, typeName, timeoutMs, pop, immediateReply } = blockingPop;
  const reply = popFirst(context, keys, pop);
  if (reply !== undefined) return reply;
  // One transaction may fill several of the keys. The order of the request decides among those.
  const retry: Pop = (later, changed) => {
    const isFilled = (key: Bytes): boolean => {
      const value = later.db.peek(key);
      return value !== undefined && typeNameOf(value) === typeName;
    };
    return pop(later, keys.find((key) => key === changed || isFilled(key)) ?? changed);
  };
  return new Wait({ keys, awaitedType: typeName, timeoutMs, timeoutReply: NULL_ARRAY, immediateReply, retry });
}
