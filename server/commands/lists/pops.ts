import type { CommandSpec } from '../../core/command.js';
import { parseTimeoutSeconds } from '../../core/deferred.js';
import { keyAt, keysCountedAt, keysFrom } from '../../core/key-specs.js';
import { NOT_POSITIVE, wrongArity } from '../../protocol/errors.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { NULL_ARRAY } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ITEM_BYTES, STEP_NS, willAllocate, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { LIST, type ListEnd } from '../../structures/list.js';
import { type MultiPop, type Pop, parseMultiPop, popFirst, popOrWait } from '../pops.js';
import { ENDS, POP_AT } from './positions.js';

const MULTI_POP_SYNTAX = 'numkeys key [key ...] <LEFT | RIGHT> [COUNT count]';

function popOne(db: Database, key: Bytes, end: ListEnd): Bytes | undefined {
  return db.writeExisting(key, LIST, POP_AT[end])?.pop(end);
}

function popSeveral(db: Database, key: Bytes, end: ListEnd, count: number): Bytes[] | undefined {
  const list = db.writeExisting(key, LIST, POP_AT[end]);
  const length = Math.min(count, list?.size ?? 0);
  willAllocate(length * ITEM_BYTES);
  willWork(length * 20 * STEP_NS);
  return list && Array.from({ length }, () => list.pop(end));
}

function plainPop(end: ListEnd): CommandSpec {
  return {
    name: POP_AT[end],
    summary: `Removes and returns elements from the ${end} end of a list.`,
    syntax: 'key [count]',
    returns: { count: 'string[] | null', otherwise: 'string | null' },
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'delete')],
    run({ db }, args) {
      if (args.length === 2) return popOne(db, args[1], end) ?? null;
      if (args.length > 3) throw wrongArity(POP_AT[end]);
      return popSeveral(db, args[1], end, parseAtLeast(args[2], 0, NOT_POSITIVE)) ?? NULL_ARRAY;
    },
  };
}

function blockingPop(end: ListEnd): CommandSpec {
  const plainName = POP_AT[end].toUpperCase();
  const pop: Pop = ({ db, logAs }, key) => {
    const element = popOne(db, key, end);
    if (element === undefined) return undefined;
    logAs([plainName, key]);
    return [key, element];
  };
  return {
    name: `b${POP_AT[end]}`,
    summary: `Pops from the ${end} end of the first list that exists, or waits for one.`,
    syntax: 'key [key ...] timeout',
    returns: '[key: string, element: string] | null',
    flags: ['write', 'blocking'],
    keys: [keysFrom(1, { last: -2 }, 'RW', 'access', 'delete')],
    run(context, args) {
      const timeoutMs = parseTimeoutSeconds(args[args.length - 1], context.now);
      return popOrWait(context, { keys: args.slice(1, -1), typeName: 'list', timeoutMs, pop });
    },
  };
}

function multiPop({ end, count }: MultiPop<ListEnd>): Pop {
  return ({ db, logAs }, key) => {
    const elements = popSeveral(db, key, end, count);
    if (!elements) return undefined;
    logAs([POP_AT[end].toUpperCase(), key, String(elements.length)]);
    return [key, elements];
  };
}

export const listPops: readonly CommandSpec[] = [
  ...ENDS.map(plainPop),
  ...ENDS.map(blockingPop),
  {
    name: 'lmpop',
    summary: 'Pops elements from the first list that exists.',
    syntax: MULTI_POP_SYNTAX,
    flags: ['write'],
    keys: [keysCountedAt(1, 'RW', 'access', 'delete')],
    run(context, args) {
      const request = parseMultiPop(args, 1, ENDS);
      return popFirst(context, request.keys, multiPop(request)) ?? NULL_ARRAY;
    },
  },
  {
    name: 'blmpop',
    summary: 'Pops elements from the first list that exists, or waits for one.',
    syntax: `timeout ${MULTI_POP_SYNTAX}`,
    flags: ['write', 'blocking'],
    keys: [keysCountedAt(2, 'RW', 'access', 'delete')],
    run(context, args) {
      const request = parseMultiPop(args, 2, ENDS);
      const timeoutMs = parseTimeoutSeconds(args[1], context.now);
      return popOrWait(context, { keys: request.keys, typeName: 'list', timeoutMs, pop: multiPop(request) });
    },
  },
];
