// LMOVEM and BLMOVEM: moving several elements at once. They are logged as pushes and pops.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { parseTimeoutSeconds } from '../../core/deferred.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { NULL_ARRAY } from '../../protocol/reply.js';
import { ITEM_BYTES, STEP_NS, willAllocate, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { LIST, type ListEnd } from '../../structures/list.js';
import { NO_COUNT, popOrWait } from '../pops.js';
import { MOVE_KEYS, type Move } from './moves.js';
import { POP_AT, PUSH_AT, parseEnd } from './positions.js';

/** Further elements go into another effect. */
const ELEMENTS_PER_EFFECT_MAX = 1000;

interface BulkMove extends Move {
  readonly count: number;
  /** Fewer than `count` elements are not moved. */
  readonly isExact: boolean;
  /** They are pushed in the order of popping, which reverses them between like ends. */
  readonly isOneByOne: boolean;
}

function parseMove(args: Args, optionsAt: number): BulkMove {
  const move = { source: args[1], destination: args[2], from: parseEnd(args[3]), to: parseEnd(args[4]) };
  if (args.length === optionsAt) return { ...move, count: 1, isExact: false, isOneByOne: false };
  const cursor = new ArgumentCursor(args, optionsAt);
  const [selector, countText, order] = [cursor.keyword(), cursor.next(), cursor.keyword()];
  cursor.end();
  if ((selector !== 'count' && selector !== 'exactly') || (order !== 'obo' && order !== 'bulk')) throw SYNTAX_ERROR;
  const count = parseAtLeast(countText, 1, NO_COUNT);
  return { ...move, count, isExact: selector === 'exactly', isOneByOne: order === 'obo' };
}

/** `elements` are in the order in which the list will have them. */
function pushAll({ db, logAs }: Context, key: Bytes, end: ListEnd, elements: readonly Bytes[]): void {
  const list = db.write(key, LIST, PUSH_AT[end]);
  const inTurn = end === 'left' ? elements.toReversed() : elements;
  for (const element of inTurn) list.push(end, element);
  for (let at = 0; at < inTurn.length; at += ELEMENTS_PER_EFFECT_MAX) {
    logAs([PUSH_AT[end].toUpperCase(), key].concat(inTurn.slice(at, at + ELEMENTS_PER_EFFECT_MAX)));
  }
}

function popSome({ db, logAs }: Context, key: Bytes, end: ListEnd, count: number): void {
  const list = db.write(key, LIST, POP_AT[end]);
  for (let left = count; left > 0; left--) list.pop(end);
  logAs([POP_AT[end].toUpperCase(), key, String(count)]);
}

/** Returns the elements in their order at the destination, or undefined where there are too few. */
function moveAll(context: Context, move: BulkMove): Bytes[] | undefined {
  const { source, destination, from, to } = move;
  const list = context.db.read(source, LIST);
  if (!list || (move.isExact && list.size < move.count)) return undefined;
  const count = Math.min(move.count, list.size);
  willAllocate(4 * count * ITEM_BYTES);
  willWork(10 * count * STEP_NS);
  const elements = from === 'left' ? list.slice(0, count) : list.slice(list.size - count, list.size);
  if (move.isOneByOne && from === to) elements.reverse();

  if (source !== destination || from !== to) {
    // The push comes first, since it may be refused.
    pushAll(context, destination, to, elements);
    popSome(context, source, from, count);
  } else if (move.isOneByOne && count > 1) {
    // One element stays and is overwritten. A list that was empty between two effects would lose its deadline.
    const [index, innermost] = to === 'left' ? [0, elements[count - 1]] : [-1, elements[0]];
    popSome(context, source, from, count - 1);
    const open = context.db.write(source, LIST, 'lset');
    open.set(index < 0 ? open.size - 1 : 0, innermost);
    context.logAs(['LSET', source, String(index), innermost]);
    pushAll(context, source, to, to === 'left' ? elements.slice(0, -1) : elements.slice(1));
  }
  return elements;
}

const ENDS_SYNTAX = 'source destination <LEFT | RIGHT> <LEFT | RIGHT>';
const AMOUNT_SYNTAX = '[<COUNT count | EXACTLY count> <OBO | BULK>]';

export const bulkMoves: readonly CommandSpec[] = [
  {
    name: 'lmovem',
    summary: 'Moves several elements from an end of one list to an end of another, and returns them.',
    syntax: `${ENDS_SYNTAX} ${AMOUNT_SYNTAX}`,
    returns: 'string[] | null',
    flags: ['write', 'denyoom'],
    keys: MOVE_KEYS,
    run: (context, args) => moveAll(context, parseMove(args, 5)) ?? NULL_ARRAY,
  },
  {
    name: 'blmovem',
    summary: 'As LMOVEM, but waits for the source to have enough elements.',
    syntax: `${ENDS_SYNTAX} timeout ${AMOUNT_SYNTAX}`,
    returns: 'string[] | null',
    flags: ['write', 'denyoom', 'blocking'],
    keys: MOVE_KEYS,
    run(context, args) {
      const move = parseMove(args, 6);
      const timeoutMs = parseTimeoutSeconds(args[5], context.now);
      return popOrWait(context, {
        keys: [move.source],
        typeName: 'list',
        timeoutMs,
        pop: (current) => moveAll(current, move),
      });
    },
  },
];
