import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import { OK, ReplyError } from '../../protocol/reply.js';
import { HASH } from '../../structures/hash.js';
import { addCounters, parseCounter } from '../counters.js';
import { addLongDoubles, parseLongDouble } from '../long-double.js';
import { setKeepingDeadlines } from './effects.js';

const FIELD_NOT_AN_INTEGER = new ReplyError('hash value is not an integer');
const FIELD_NOT_A_FLOAT = new ReplyError('hash value is not a float');
const INFINITE_INCREMENT = new ReplyError('value is NaN or Infinity');

/** Returns how many fields are new. */
function setFields({ db }: Context, args: Args): number {
  if (args.length % 2 !== 0) throw wrongArity(args[0].toLowerCase());
  const hash = db.write(args[1], HASH, 'hset');
  let added = 0;
  for (let i = 2; i < args.length; i += 2) if (hash.set(args[i], args[i + 1])) added++;
  return added;
}

const SETS_FIELDS = {
  syntax: 'key field value [field value ...]',
  flags: ['write', 'denyoom', 'fast'],
  keys: [keyAt(1, 'RW', 'update')],
} satisfies Partial<CommandSpec>;

const INCREMENTS_FIELD = {
  syntax: 'key field increment',
  flags: ['write', 'denyoom', 'fast'],
  keys: [keyAt(1, 'RW', 'access', 'update')],
} satisfies Partial<CommandSpec>;

export const hashWrites: readonly CommandSpec[] = [
  {
    name: 'hset',
    summary: 'Sets fields of a hash, and counts those that are new.',
    returns: 'integer',
    ...SETS_FIELDS,
    run: setFields,
  },
  {
    name: 'hmset',
    summary: 'Sets fields of a hash.',
    ...SETS_FIELDS,
    run(context, args) {
      setFields(context, args);
      return OK;
    },
  },
  {
    name: 'hsetnx',
    summary: 'Sets a field of a hash, unless it exists.',
    syntax: 'key field value',
    returns: 'integer',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'insert')],
    run({ db }, [, key, field, value]) {
      const hash = db.write(key, HASH, 'hset');
      return Number(!hash.stored(field) && hash.set(field, value));
    },
  },
  {
    name: 'hdel',
    summary: 'Removes fields from a hash.',
    syntax: 'key field [field ...]',
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'delete')],
    run({ db }, args) {
      const hash = db.writeExisting(args[1], HASH, 'hdel');
      let removed = 0;
      for (let i = 2; hash && i < args.length; i++) if (hash.delete(args[i])) removed++;
      return removed;
    },
  },
  {
    name: 'hincrby',
    summary: 'Adds to the integer in a field, which starts at 0.',
    returns: 'int64',
    ...INCREMENTS_FIELD,
    run({ db }, [, key, field, text]) {
      const increment = parseCounter(text);
      const hash = db.write(key, HASH, 'hincrby');
      const stored = hash.stored(field);
      const sum = addCounters(parseCounter(stored?.value ?? '0', FIELD_NOT_AN_INTEGER), increment);
      hash.set(field, String(sum), stored?.deadline);
      return sum;
    },
  },
  {
    name: 'hincrbyfloat',
    summary: 'Adds to the decimal number in a field, which starts at 0.',
    returns: 'string',
    ...INCREMENTS_FIELD,
    run(context, [, key, field, text]) {
      const increment = parseLongDouble(text);
      if (increment === 'infinite') throw INFINITE_INCREMENT;
      const hash = context.db.write(key, HASH, 'hincrbyfloat');
      const sum = addLongDoubles(parseLongDouble(hash.stored(field)?.value ?? '0', FIELD_NOT_A_FLOAT), increment);
      setKeepingDeadlines(context, key, hash, [field, sum]);
      return sum;
    },
  },
];
