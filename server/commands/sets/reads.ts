import type { CommandSpec } from '../../core/command.js';
import { ON_CONTENTS, ON_ELEMENTS, ON_SIZE } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { SetReply } from '../../protocol/reply.js';
import type { EncodingLimits } from '../../structures/encoding.js';
import { type ReadonlyMemberSet, SET } from '../../structures/member-set.js';
import { parsePickRequest } from '../random-picks.js';
import { SCAN_IS_UNWATCHABLE, type Scannable, scanCollection } from '../scan.js';
import { pickMembers } from './picks.js';

/** An intset is scanned whole, so it can be shown in numeric order. */
function inScanOrder(set: ReadonlyMemberSet | undefined, limits: EncodingLimits): Scannable | undefined {
  if (set?.encodingUnder(limits) !== 'intset') return set;
  const members = set.members();
  return { size: members.length, encodingUnder: () => 'intset', keyAt: (slot) => members[slot] };
}

export const setReads: readonly CommandSpec[] = [
  {
    name: 'scard',
    summary: 'Counts the members of a set.',
    syntax: 'key',
    returns: 'integer',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO')],
    dependsOn: ON_SIZE,
    run: ({ db }, args) => db.read(args[1], SET)?.size ?? 0,
  },
  {
    name: 'sismember',
    summary: 'Tells whether a set has a member.',
    syntax: 'key member',
    returns: 'integer',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO')],
    dependsOn: ON_ELEMENTS,
    run: ({ db }, args) => (db.read(args[1], SET)?.has(args[2]) ? 1 : 0),
  },
  {
    name: 'smismember',
    summary: 'Tells for each of several members whether a set has it.',
    syntax: 'key member [member ...]',
    returns: 'integer[]',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: ON_ELEMENTS,
    run({ db }, args) {
      const set = db.read(args[1], SET);
      return args.slice(2).map((member) => (set?.has(member) ? 1 : 0));
    },
  },
  {
    name: 'smembers',
    summary: 'Returns all members of a set.',
    syntax: 'key',
    returns: 'string[]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    unordered: true,
    dependsOn: ON_CONTENTS,
    shape: ([, key]) => ({ kind: 'elements', key, typeName: 'set' }),
    run: ({ db }, args) => new SetReply(db.read(args[1], SET)?.members() ?? []),
  },
  {
    name: 'srandmember',
    summary: 'Returns random members of a set. A negative count allows repeats.',
    syntax: 'key [count]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    unwatchable: 'is random',
    run({ db, random }, args) {
      if (args.length > 3) throw SYNTAX_ERROR;
      const count = args.length === 3 ? parsePickRequest(args).count : undefined;
      const set = db.read(args[1], SET);
      const members = set ? pickMembers(set, count ?? 1, random) : [];
      return count === undefined ? (members[0] ?? null) : members;
    },
  },
  {
    name: 'sscan',
    summary: 'Goes through the members of a set, a few at each call.',
    syntax: 'key cursor [MATCH pattern] [COUNT count]',
    returns: '[cursor: string, items: string[]]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    unwatchable: SCAN_IS_UNWATCHABLE,
    run: ({ db, settings }, args) => scanCollection(settings, args, () => inScanOrder(db.read(args[1], SET), settings)),
  },
];
