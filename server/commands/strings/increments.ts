import type { CommandSpec } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import { INT64_MIN } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Bytes } from '../../structures/bytes.js';
import { addCounters, type Counter, parseCounter } from '../counters.js';
import { addLongDoubles, NUMBER_BYTES_MAX, parseLongDouble } from '../long-double.js';

const DECREMENT_OVERFLOW = new ReplyError('decrement would overflow');

const UPDATES_A_NUMBER: Pick<CommandSpec, 'flags' | 'keys'> = {
  flags: ['write', 'denyoom', 'fast'],
  keys: [keyAt(1, 'RW', 'access', 'update')],
};

export const incrementCommands: readonly CommandSpec[] = [
  {
    name: 'incr',
    summary: 'Adds one to the integer that a key holds. A missing key counts as 0.',
    syntax: 'key',
    returns: 'int64',
    ...UPDATES_A_NUMBER,
    run: ({ db }, args) => increment(db, args[1], 1),
  },
  {
    name: 'decr',
    summary: 'Subtracts one from the integer that a key holds.',
    syntax: 'key',
    returns: 'int64',
    ...UPDATES_A_NUMBER,
    run: ({ db }, args) => increment(db, args[1], -1),
  },
  {
    name: 'incrby',
    summary: 'Adds to the integer that a key holds.',
    syntax: 'key increment',
    returns: 'int64',
    ...UPDATES_A_NUMBER,
    run: ({ db }, args) => increment(db, args[1], parseCounter(args[2])),
  },
  {
    name: 'decrby',
    summary: 'Subtracts from the integer that a key holds.',
    syntax: 'key decrement',
    returns: 'int64',
    ...UPDATES_A_NUMBER,
    run({ db }, args) {
      const decrement = parseCounter(args[2]);
      if (decrement === INT64_MIN) throw DECREMENT_OVERFLOW;
      return increment(db, args[1], -decrement);
    },
  },
  {
    name: 'incrbyfloat',
    summary: 'Adds to the number that a key holds, which may have a fraction.',
    syntax: 'key increment',
    returns: 'string',
    ...UPDATES_A_NUMBER,
    run({ db, logAs }, [, key, amount]) {
      const sum = addLongDoubles(parseLongDouble(readNumeral(db, key)), parseLongDouble(amount));
      db.setKeepingDeadline(key, sum, 'incrbyfloat');
      logAs(['SET', key, sum, 'KEEPTTL']);
      return sum;
    },
  },
];

function increment(db: Database, key: Bytes, amount: Counter): Counter {
  const sum = addCounters(parseCounter(readNumeral(db, key)), amount);
  db.setKeepingDeadline(key, String(sum), 'incrby');
  return sum;
}

/** The key's string, or enough of a long one to show that it is no number. */
export function readNumeral(db: Database, key: Bytes): Bytes {
  const string = db.readStoredString(key) ?? '0';
  return typeof string === 'string' ? string : string.slice(0, NUMBER_BYTES_MAX + 1);
}
