import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { NOT_POSITIVE, SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { type Reply, SetReply } from '../../protocol/reply.js';
import { REMOVAL_NS, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { SET } from '../../structures/member-set.js';
import { pickMembers } from './picks.js';

/** A larger SPOP is logged as several SREMs, so that none has more arguments than a request may. */
const LOGGED_MEMBERS_MAX = 1024;

function popMembers({ db, random, logAs }: Context, key: Bytes, count: number): Bytes[] {
  const set = db.writeExisting(key, SET, 'spop');
  if (!set) return [];
  const members = pickMembers(set, count, random);
  willWork(members.length * REMOVAL_NS);
  for (const member of members) set.delete(member);
  for (let from = 0; from < members.length; from += LOGGED_MEMBERS_MAX) {
    logAs(['SREM', key, ...members.slice(from, from + LOGGED_MEMBERS_MAX)]);
  }
  return members;
}

function smove({ db }: Context, [, source, destination, member]: Args): Reply {
  const set = db.writeExisting(source, SET, 'srem');
  if (!set) return 0;
  // A destination of another type is refused before anything leaves the source.
  db.read(destination, SET);
  if (source === destination) return Number(set.has(member));
  if (!set.delete(member)) return 0;
  // The store would do this when the command ends, but Redis announces it before the addition.
  if (set.vanishes) db.delete(source);
  db.write(destination, SET, 'sadd').add(member);
  return 1;
}

export const setWrites: readonly CommandSpec[] = [
  {
    name: 'sadd',
    summary: 'Adds members to a set, and counts those that are new.',
    syntax: 'key member [member ...]',
    returns: 'integer',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'insert')],
    run({ db }, args) {
      const set = db.write(args[1], SET, 'sadd');
      const sizeBefore = set.size;
      for (let i = 2; i < args.length; i++) set.add(args[i]);
      return set.size - sizeBefore;
    },
  },
  {
    name: 'srem',
    summary: 'Removes members from a set, and counts those that were there.',
    syntax: 'key member [member ...]',
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'delete')],
    run({ db }, args) {
      const set = db.writeExisting(args[1], SET, 'srem');
      let removed = 0;
      for (let i = 2; i < args.length; i++) if (set?.delete(args[i])) removed++;
      return removed;
    },
  },
  {
    name: 'smove',
    summary: 'Moves a member from one set to another.',
    syntax: 'source destination member',
    returns: 'integer',
    flags: ['write', 'fast'],
    keepsMemory: 'upkeep',
    keys: [keyAt(1, 'RW', 'access', 'delete'), keyAt(2, 'RW', 'insert')],
    run: smove,
  },
  {
    name: 'spop',
    summary: 'Removes and returns random members of a set.',
    syntax: 'key [count]',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'delete')],
    run(context, args) {
      if (args.length === 2) return popMembers(context, args[1], 1)[0] ?? null;
      if (args.length > 3) throw SYNTAX_ERROR;
      return new SetReply(popMembers(context, args[1], parseAtLeast(args[2], 0, NOT_POSITIVE)));
    },
  },
];
