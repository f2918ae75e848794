// Intersections, unions and differences. None costs more than reading each distinct set once.

import type { CommandSpec } from '../../core/command.js';
import { type DependsOn, ON_CONTENTS } from '../../core/depends-on.js';
import { keyAt, keysCountedAt, keysFrom } from '../../core/key-specs.js';
import { type RowReader, textRow } from '../../core/query-shape.js';
import { ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { ReplyError, SetReply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ITEM_BYTES, willAllocate, willLookUp } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { DICT_ENTRY_BYTES, Dict, keysOf } from '../../structures/dict.js';
import { inReplyOrder, MemberSet, type ReadonlyMemberSet, SET } from '../../structures/member-set.js';
import { countedKeysOf, onIntersection } from '../intersections.js';
import { NO_KEYS } from '../pops.js';

const TOO_FEW_KEYS = new ReplyError("Number of keys can't be greater than number of args");
const NEGATIVE_LIMIT = new ReplyError("LIMIT can't be negative");
const NO_MEMBERS: ReadonlyMemberSet = new MemberSet();
const ON_CONTENTS_COUNTED: DependsOn = {
  summary: ON_CONTENTS.summary,
  of: (args) => countedKeysOf(args).map((key) => ({ on: 'contents', key })),
};

type Sets = readonly ReadonlyMemberSet[];
/** Gives each member once, in any order. */
type Operation = (sets: Sets) => Bytes[];

/** Reads every key, even once the result is certain: a later one may have the wrong type. */
function readSets(db: Database, keys: readonly Bytes[]): Sets {
  return keys.map((key) => db.read(key, SET) ?? NO_MEMBERS);
}

function isIn(set: ReadonlyMemberSet, member: Bytes): boolean {
  willLookUp(member);
  return set.has(member);
}

function distinctBySize(sets: Sets): ReadonlyMemberSet[] {
  return [...new Set(sets)].sort((a, b) => a.size - b.size);
}

function membersWhere(set: ReadonlyMemberSet, isWanted: (member: Bytes) => boolean, countMax = Infinity): Bytes[] {
  const members: Bytes[] = [];
  for (let slot = 0; slot < set.size && members.length < countMax; slot++) {
    const member = set.keyAt(slot);
    if (!isWanted(member)) continue;
    willAllocate(ITEM_BYTES);
    members.push(member);
  }
  return members;
}

function merged(sets: Sets): MemberSet {
  return MemberSet.of(membersOfAll(sets));
}

function* membersOfAll(sets: Sets): Iterable<Bytes> {
  for (const set of sets) yield* keysOf(set);
}

function intersection(sets: Sets, countMax = Infinity): Bytes[] {
  const [smallest, ...others] = distinctBySize(sets);
  return membersWhere(smallest, (member) => others.every((set) => isIn(set, member)), countMax);
}

function commonRows(sets: Sets): RowReader {
  return {
    names: () => keysOf(distinctBySize(sets)[0]),
    rowOf: (member) => textRow(sets.every((set) => isIn(set, member)) ? member : undefined),
  };
}

function union(sets: Sets): Bytes[] {
  // The largest set's members are known to differ, so only the others need a table.
  const [largest, ...others] = distinctBySize(sets).reverse();
  return largest.members().concat(membersWhere(merged(others), (member) => !isIn(largest, member)));
}

function difference([first, ...rest]: Sets, countMax = Infinity): Bytes[] {
  // A member is likeliest to be found in the largest. Many small sets cost less to merge than to ask one by one.
  const others = distinctBySize(rest).reverse();
  const mergeCost = others.reduce((sum, set) => sum + set.size, first.size);
  const excluded = mergeCost < first.size * others.length ? [merged(others)] : others;
  return membersWhere(first, (member) => !excluded.some((set) => isIn(set, member)), countMax);
}

/** Stops counting once it has reached `countMax`. */
function sizeOfUnion(sets: Sets, countMax: number): number {
  const [largest, ...others] = distinctBySize(sets).reverse();
  const further = new Dict<true>();
  for (const member of membersOfAll(others)) {
    if (largest.size + further.size >= countMax) break;
    if (isIn(largest, member)) continue;
    willAllocate(DICT_ENTRY_BYTES);
    further.set(member, true);
  }
  return largest.size + further.size;
}

/** With `takesApprox`, APPROX allows an estimate. The count is exact all the same. */
function countingCommand(
  name: string,
  result: string,
  count: (sets: Sets, countMax: number) => number,
  { dependsOn = ON_CONTENTS_COUNTED, takesApprox = false },
): CommandSpec {
  return {
    name,
    summary: `Counts ${result}, up to a limit.`,
    syntax: `numkeys key [key ...]${takesApprox ? ' [APPROX]' : ''} [LIMIT limit]`,
    returns: 'integer',
    flags: ['readonly'],
    keys: [keysCountedAt(1, 'RO', 'access')],
    dependsOn,
    run({ db }, args) {
      const cursor = new ArgumentCursor(args, 1);
      const keyCount = parseAtLeast(cursor.next(), 1, NO_KEYS);
      if (keyCount > cursor.remaining) throw TOO_FEW_KEYS;
      const keys = cursor.take(keyCount);
      let limit = Infinity;
      while (cursor.remaining > 0) {
        if (cursor.accept('limit')) limit = parseAtLeast(cursor.next(), 0, NEGATIVE_LIMIT) || Infinity;
        else if (!(takesApprox && cursor.accept('approx'))) throw SYNTAX_ERROR;
      }
      return Math.min(limit, count(readSets(db, keys), limit));
    },
  };
}

/** The command that returns an operation's result, and the one that stores it. */
function commandsOf(
  name: string,
  operation: Operation,
  result: string,
  forViews: Pick<CommandSpec, 'dependsOn' | 'shape'> = { dependsOn: ON_CONTENTS },
): CommandSpec[] {
  const storeName = `${name}store`;
  return [
    {
      name,
      summary: `Returns ${result}.`,
      syntax: 'key [key ...]',
      returns: 'string[]',
      flags: ['readonly'],
      keys: [keysFrom(1, {}, 'RO', 'access')],
      unordered: true,
      ...forViews,
      run: ({ db }, args) => new SetReply(inReplyOrder(operation(readSets(db, args.slice(1))))),
    },
    {
      name: storeName,
      summary: `Stores ${result}, and counts them.`,
      syntax: 'destination key [key ...]',
      flags: ['write', 'denyoom'],
      keys: [keyAt(1, 'OW', 'update'), keysFrom(2, {}, 'RO', 'access')],
      run({ db }, args) {
        const set = MemberSet.of(operation(readSets(db, args.slice(2))));
        db.set(args[1], set, storeName);
        return set.size;
      },
    },
  ];
}

export const setAlgebra: readonly CommandSpec[] = [
  ...commandsOf('sinter', intersection, 'the members that all of the sets have', {
    dependsOn: onIntersection((args) => args.slice(1), false),
    shape: (args) => ({
      kind: 'sorted-rows',
      withScores: false,
      open: (db) => commonRows(readSets(db, args.slice(1))),
    }),
  }),
  ...commandsOf('sunion', union, 'the members that any of the sets has'),
  ...commandsOf('sdiff', difference, 'the members that only the first of the sets has'),
  countingCommand(
    'sintercard',
    'the members that all of the sets have',
    (sets, max) => intersection(sets, max).length,
    {
      dependsOn: onIntersection(countedKeysOf, false),
    },
  ),
  countingCommand('sunioncard', 'the members that any of the sets has', sizeOfUnion, { takesApprox: true }),
  countingCommand(
    'sdiffcard',
    'the members that only the first of the sets has',
    (sets, max) => difference(sets, max).length,
    {},
  ),
];
