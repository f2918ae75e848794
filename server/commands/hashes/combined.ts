// Commands that read or set fields, and in the same step delete them or change their deadlines.

import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import { toInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { HASH } from '../../structures/hash.js';
import { Retiming, setKeepingDeadlines } from './effects.js';
import { FIELDS_SYNTAX, LIFETIME_SYNTAX, parseDeadline, parseFields, SCALES } from './field-arguments.js';

const TWO_FIELD_CONDITIONS = new ReplyError('Only one of FXX or FNX arguments can be specified');
const TWO_KEY_CONDITIONS = new ReplyError('Only one of XX or NX arguments can be specified');
const TWO_LIFETIMES = new ReplyError('Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified');
const BAD_COUNT = new ReplyError('invalid number of fields');

interface SetRequest {
  /** Whether the key, and whether each of the fields, must exist or must be missing. */
  keyExists?: boolean;
  fieldsExist?: boolean;
  deadline?: number | 'kept';
  /** Each field and then its value. */
  pairs: readonly Bytes[];
}

function parseSetRequest(context: Context, args: Args): SetRequest {
  const request: SetRequest = { pairs: [] };
  for (let at = 2; at < args.length; at++) {
    const word = args[at].toLowerCase();
    const scale = SCALES.get(word);
    if (word === 'fields') {
      if (at + 3 >= args.length) break;
      const count = toInteger(args[at + 1]);
      if (count === undefined || count < 1 || count >= 2 ** 31) throw BAD_COUNT;
      request.pairs = args.slice(at + 2);
      if (request.pairs.length !== 2 * count) break;
      return request;
    }
    if (scale || word === 'keepttl') {
      if (request.deadline !== undefined) throw TWO_LIFETIMES;
      if (scale && at + 1 === args.length) throw new ReplyError('missing expire time');
      request.deadline = scale ? parseDeadline(context, args, args[++at], scale) : 'kept';
    } else if (word === 'fnx' || word === 'fxx') {
      if (request.fieldsExist !== undefined) throw TWO_FIELD_CONDITIONS;
      request.fieldsExist = word === 'fxx';
    } else if (word === 'nx' || word === 'xx') {
      if (request.keyExists !== undefined) throw TWO_KEY_CONDITIONS;
      request.keyExists = word === 'xx';
    } else {
      throw new ReplyError(`unknown argument: ${echoOf(args[at], args[at].length)}`);
    }
  }
  throw wrongArity('hsetex');
}

function setFields(context: Context, args: Args): number {
  const { db, logAs } = context;
  const key = args[1];
  const { keyExists, fieldsExist, deadline, pairs } = parseSetRequest(context, args);
  if (keyExists !== undefined && db.expectType(key, HASH) !== keyExists) return 0;
  const hash = db.write(key, HASH, 'hset');
  const fields = pairs.filter((_, at) => at % 2 === 0);
  if (fieldsExist !== undefined && fields.some((field) => Boolean(hash.stored(field)) !== fieldsExist)) return 0;
  if (deadline === 'kept') {
    setKeepingDeadlines(context, key, hash, pairs);
    return 1;
  }
  for (let at = 0; at < pairs.length; at += 2) hash.set(pairs[at], pairs[at + 1]);
  logAs(['HSET', key].concat(pairs));
  if (deadline === undefined) return 1;
  const retiming = new Retiming(context, key, deadline);
  for (const field of fields) retiming.apply(field);
  retiming.log();
  return 1;
}

function getAndRetime(context: Context, args: Args): Reply {
  const [, key, option, time] = args;
  const hash = context.db.read(key, HASH);
  const scale = SCALES.get(option.toLowerCase());
  const persists = option.toLowerCase() === 'persist';
  const deadline = scale && parseDeadline(context, args, time, scale);
  if (scale && args.length < 6) throw wrongArity('hgetex');
  const fields = parseFields(args, scale ? 4 : persists ? 3 : 2);
  if (!scale && !persists) return fields.map((field) => hash?.get(field) ?? null);
  const retiming = new Retiming(context, key, deadline);
  const values = fields.map((field) => {
    const value = retiming.hash?.stored(field)?.value ?? null;
    retiming.apply(field);
    return value;
  });
  retiming.log();
  return values;
}

function getAndDelete({ db, logAs }: Context, args: Args): Reply {
  const key = args[1];
  const hash = db.writeExisting(key, HASH, 'hdel');
  const fields = parseFields(args, 2);
  logAs(['HDEL', key].concat(fields));
  return fields.map((field) => {
    const value = hash?.stored(field)?.value ?? null;
    hash?.delete(field);
    return value;
  });
}

export const combinedHashCommands: readonly CommandSpec[] = [
  {
    name: 'hsetex',
    summary: 'Sets fields of a hash with a deadline. Where a condition fails it sets none, and returns 0.',
    syntax: `key [NX | XX] [FNX | FXX] [${LIFETIME_SYNTAX} | KEEPTTL] FIELDS numfields field value [field value ...]`,
    returns: 'integer',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'update')],
    run: setFields,
  },
  {
    name: 'hgetex',
    summary: 'Returns the values of fields, and may change their deadlines.',
    syntax: `key [${LIFETIME_SYNTAX} | PERSIST] ${FIELDS_SYNTAX}`,
    returns: '(string | null)[]',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'update')],
    keepsMemory: 'upkeep',
    run: getAndRetime,
  },
  {
    name: 'hgetdel',
    summary: 'Returns the values of fields, and removes them.',
    syntax: `key ${FIELDS_SYNTAX}`,
    returns: '(string | null)[]',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'delete')],
    run: getAndDelete,
  },
];
