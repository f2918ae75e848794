// Commands that put a key's value, with its deadline and cost, under another name or into another database.

import { INT32_MAX } from '../../config/schema/types.js';
import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { DB_OUT_OF_RANGE, NO_SUCH_KEY, notInCluster, SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseBetween } from '../../protocol/numbers.js';
import { OK, ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { copyOf, type Value } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';
import { databaseAt, INT32_MIN, isOtherDatabase } from './databases.js';

const SAME_OBJECT = new ReplyError('source and destination objects are the same');
const BOUND_TO_DATABASE = new ReplyError('a reference collection cannot leave the database of its targets');

function parseDatabase(context: Context, text: Bytes): Database {
  return databaseAt(context, parseBetween(text, INT32_MIN, INT32_MAX));
}

/** What goes along with a key's value. */
interface Terms {
  readonly deadline: number | undefined;
  readonly cost: number | undefined;
}

function termsOf(db: Database, key: Bytes): Terms {
  return { deadline: db.deadlineOf(key), cost: db.usage.costOf(key) };
}

function place(db: Database, key: Bytes, value: Value, { deadline, cost }: Terms, event: string): void {
  db.set(key, value, event);
  if (cost !== undefined) db.usage.setCost(key, cost, '');
  if (deadline !== undefined) db.setDeadline(key, deadline, '');
}

/** In another database, the names in a reference collection would mean other keys. */
function checkMayLeave(db: Database, key: Bytes): void {
  if (db.references.isCollection(key)) throw BOUND_TO_DATABASE;
}

/** Returns whether there was anything to take. */
function transfer(from: Database, source: Bytes, to: Database, destination: Bytes, verb: 'rename' | 'move'): boolean {
  if (!from.isTaken(source)) return false;
  // Another key takes its name, which references to it must not follow.
  if (to.references.isTarget(destination)) to.delete(destination);
  const terms = termsOf(from, source);
  const frequency = from.usage.frequencyOf(source);
  const value = from.delete(source, `${verb}_from`);
  if (value !== undefined) place(to, destination, value, terms, `${verb}_to`);
  if (frequency !== undefined) to.usage.setFrequency(destination, frequency);
  return true;
}

function copy(context: Context, args: Args): number {
  const { db } = context;
  const [, source, destination] = args;
  let target = db;
  let replaces = false;
  for (const options = new ArgumentCursor(args, 3); options.remaining > 0; ) {
    if (options.accept('replace')) replaces = true;
    else if (options.accept('db')) target = parseDatabase(context, options.next());
    else throw SYNTAX_ERROR;
  }
  if (target === db && source === destination) throw SAME_OBJECT;
  if (target !== db) checkMayLeave(db, source);
  const value = db.touch(source);
  if (value === undefined || (!replaces && target.isTaken(destination))) return 0;
  place(target, destination, copyOf(value), termsOf(db, source), 'copy_to');
  return 1;
}

/** The positions of the arguments that follow a DB. */
function destinationsOfCopy(args: Args): number[] {
  return [...args.keys()].filter((at) => at > 3 && /^db$/i.test(args[at - 1]));
}

export const transferCommands: readonly CommandSpec[] = [
  {
    name: 'rename',
    summary: 'Gives a key a new name, replacing any key of that name.',
    syntax: 'key newkey',
    returns: 'OK',
    flags: ['write'],
    keys: [keyAt(1, 'RW', 'access', 'delete'), keyAt(2, 'OW', 'update')],
    keepsMemory: 'upkeep',
    run({ db }, [, source, destination]) {
      if (!db.has(source)) throw NO_SUCH_KEY;
      if (source !== destination) transfer(db, source, db, destination, 'rename');
      return OK;
    },
  },
  {
    name: 'renamenx',
    summary: 'Gives a key a new name, unless a key of that name exists.',
    syntax: 'key newkey',
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'delete'), keyAt(2, 'OW', 'insert')],
    keepsMemory: 'upkeep',
    run({ db }, [, source, destination]) {
      if (!db.has(source)) throw NO_SUCH_KEY;
      return Number(!db.has(destination) && transfer(db, source, db, destination, 'rename'));
    },
  },
  {
    name: 'move',
    summary: 'Moves a key to another database, unless it exists there.',
    syntax: 'key db',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'update')],
    usesOtherDatabase: () => notInCluster('MOVE'),
    databases: () => [2],
    run(context, [, key, index]) {
      const { db } = context;
      const target = parseDatabase(context, index);
      if (target === db) throw SAME_OBJECT;
      checkMayLeave(db, key);
      return Number(!target.has(key) && transfer(db, key, target, key, 'move'));
    },
  },
  {
    name: 'copy',
    summary: "Copies a key's value, deadline and cost to another key.",
    syntax: 'source destination [DB destination-db] [REPLACE]',
    returns: 'integer',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RO', 'access'), keyAt(2, 'OW', 'update')],
    usesOtherDatabase: (args) =>
      destinationsOfCopy(args).some((at) => isOtherDatabase(args[at])) ? DB_OUT_OF_RANGE : undefined,
    databases: destinationsOfCopy,
    run: copy,
  },
];
