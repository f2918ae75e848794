import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { type KeyPosition, keyAt, keysFrom } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR, wrongArity } from '../../protocol/errors.js';
import { OK, type Reply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Counter } from '../counters.js';
import { parseCost } from '../keys/costs.js';
import { CONDITION_SYNTAX, type Condition, holds, isConditionWord } from './conditions.js';
import { deadlineOf, LIFETIME_SYNTAX, type Lifetime, readLifetime } from './lifetime.js';
import { readForReply } from './stored.js';

export const setCommands: readonly CommandSpec[] = [
  {
    name: 'set',
    summary: 'Stores a string under a key, in place of whatever it held.',
    returns: 'string | null',
    syntax: `key value [NX | XX | ${CONDITION_SYNTAX}] [GET] [${LIFETIME_SYNTAX} | KEEPTTL] [COST cost]`,
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'access', 'update', 'variable_flags')],
    findKeys: keyOfSet,
    countsLookups: true,
    run(context, args) {
      if (args.length > 3) return setWithOptions(context, args);
      context.db.set(args[1], args[2], 'set');
      return OK;
    },
  },
  {
    name: 'setnx',
    summary: 'Stores a string under a key that does not exist yet.',
    syntax: 'key value',
    returns: 'integer',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'OW', 'insert')],
    run: ({ db }, args) => setPairsIfAllNew(db, args),
  },
  expiringSet('setex', 'ex', 'seconds'),
  expiringSet('psetex', 'px', 'milliseconds'),
  {
    name: 'getset',
    summary: 'Stores a string, and returns the one that it replaces.',
    syntax: 'key value',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'update')],
    countsLookups: true,
    run(context, [, key, value]) {
      const previous = readForReply(context, key);
      context.db.set(key, value, 'set');
      return previous;
    },
  },
  {
    name: 'mset',
    summary: 'Stores several strings at once.',
    syntax: 'key value [key value ...]',
    returns: 'OK',
    flags: ['write', 'denyoom'],
    keys: [keysFrom(1, { step: 2 }, 'OW', 'update')],
    run({ db }, args) {
      if (args.length % 2 === 0) throw wrongArity('mset');
      setPairs(db, args);
      return OK;
    },
  },
  {
    name: 'msetnx',
    summary: 'Stores several strings at once, if none of their keys exists.',
    syntax: 'key value [key value ...]',
    returns: 'integer',
    flags: ['write', 'denyoom'],
    keys: [keysFrom(1, { step: 2 }, 'OW', 'insert')],
    run({ db }, args) {
      if (args.length % 2 === 0) throw wrongArity('msetnx');
      return setPairsIfAllNew(db, args);
    },
  },
];

function expiringSet(name: string, unit: Lifetime['unit'], unitName: string): CommandSpec {
  return {
    name,
    summary: `Stores a string that expires after a number of ${unitName}.`,
    syntax: `key ${unitName} value`,
    returns: 'OK',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'OW', 'update')],
    run(context, [, key, amount, value]) {
      const deadline = deadlineOf({ unit, amount }, context.now, name);
      context.db.set(key, value, 'set');
      expireAt(context, key, value, deadline);
      return OK;
    },
  };
}

/** SET needs the right to read its key only with GET, or with a condition, whose outcome tells of the value. */
function keyOfSet(args: Args): KeyPosition[] {
  const reads = args.some((arg, i) => i > 2 && (arg.toLowerCase() === 'get' || isConditionWord(arg.toLowerCase())));
  return [{ index: 1, flags: reads ? ['RW', 'access', 'update'] : ['OW', 'update'] }];
}

function setWithOptions(context: Context, args: Args): Reply {
  let onlyNew = false;
  let onlyExisting = false;
  let returnsPrevious = false;
  let keepsDeadline = false;
  let lifetime: Lifetime | undefined;
  let condition: Condition | undefined;
  let costText: Bytes | undefined;
  for (const cursor = new ArgumentCursor(args, 3); cursor.remaining > 0; ) {
    const keyword = cursor.keyword();
    if (keyword === 'nx') onlyNew = true;
    else if (keyword === 'xx') onlyExisting = true;
    else if (keyword === 'get') returnsPrevious = true;
    else if (keyword === 'keepttl') keepsDeadline = true;
    else if (keyword === 'cost') costText = cursor.next();
    else if (!condition && isConditionWord(keyword)) condition = { word: keyword, operand: cursor.next() };
    else lifetime = readLifetime(keyword, cursor, lifetime);
  }
  if ((onlyNew && onlyExisting) || (condition && (onlyNew || onlyExisting)) || (keepsDeadline && lifetime))
    throw SYNTAX_ERROR;
  const deadline = lifetime && deadlineOf(lifetime, context.now, 'set');
  const cost = costText === undefined ? undefined : parseCost(costText);

  const { db } = context;
  const [, key, value] = args;
  const previous = returnsPrevious ? readForReply(context, key) : null;
  if ((onlyNew && db.isTaken(key)) || (onlyExisting && !db.isTaken(key))) return previous;
  if (condition && !holds(condition, db.readStoredString(key))) return previous;
  if (keepsDeadline) db.setKeepingDeadline(key, value, 'set');
  else db.set(key, value, 'set');
  // Before the deadline, which may have passed.
  if (cost !== undefined) db.usage.setCost(key, cost, '');
  if (deadline !== undefined) expireAt(context, key, value, deadline);
  else if (cost !== undefined || condition) context.logAs(['SET', key, value, ...(keepsDeadline ? ['KEEPTTL'] : [])]);
  // A command of its own, so that a stock Redis that follows this server can go without it.
  if (cost !== undefined) context.logAs(['SETCOST', key, String(cost)]);
  return returnsPrevious ? previous : OK;
}

/** For a key that has just been set to `value`. */
export function expireAt({ db, logAs }: Context, key: Bytes, value: Bytes, deadline: Counter): void {
  db.setDeadline(key, Number(deadline), 'expire');
  logAs(['SET', key, value, 'PXAT', String(deadline)]);
}

function setPairs(db: Database, args: Args): void {
  for (let i = 1; i < args.length; i += 2) db.set(args[i], args[i + 1], 'set');
}

function setPairsIfAllNew(db: Database, args: Args): 0 | 1 {
  for (let i = 1; i < args.length; i += 2) if (db.has(args[i])) return 0;
  setPairs(db, args);
  return 1;
}
