import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { type KeyPosition, keyAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInt64 } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { bytesFor, readField, writeField } from '../../structures/bitmap.js';
import type { ByteString, StoredString } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';
import { checkStringLength } from '../strings/stored.js';
import { parseBitOffset } from './offset.js';

interface Field {
  readonly isSigned: boolean;
  readonly width: number;
  readonly offset: number;
}

type Overflow = 'wrap' | 'sat' | 'fail';

interface Update {
  readonly verb: 'set' | 'incrby';
  readonly field: Field;
  readonly operand: bigint;
  readonly overflow: Overflow;
}

type Operation = Update | { readonly verb: 'get'; readonly field: Field };

const FIELD_TYPE = /^([iu])([1-9]\d?)$/;
const BAD_TYPE = new ReplyError(
  'Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.',
);
const BAD_OVERFLOW = new ReplyError('Invalid OVERFLOW type specified');
const ONLY_GET = new ReplyError('BITFIELD_RO only supports the GET subcommand');

export const bitfieldCommands: readonly CommandSpec[] = [
  {
    name: 'bitfield',
    summary: 'Reads, sets and increments integers of any width up to 64 bits, at any offset in a string.',
    returns: '(int64 | null)[]',
    syntax:
      'key [GET encoding offset | SET encoding offset value | INCRBY encoding offset increment | OVERFLOW <WRAP | SAT | FAIL> ...]',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'access', 'update', 'variable_flags')],
    findKeys: keyOfBitfield,
    run: bitfield,
  },
  {
    name: 'bitfield_ro',
    summary: 'Reads integers of any width up to 64 bits, at any offset in a string.',
    syntax: 'key [GET encoding offset ...]',
    returns: 'int64[]',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO', 'access')],
    run(context, args) {
      const operations = parseOperations(args);
      if (operations.some(isUpdate)) throw ONLY_GET;
      return readAll(context, args[1], operations);
    },
  },
];

/** BITFIELD needs no right to write its key where it plainly only reads. */
function keyOfBitfield(args: Args): KeyPosition[] {
  let at = 2;
  for (let step = 1; step > 0 && at < args.length; at += step) {
    const verb = args[at].toLowerCase();
    step = verb === 'get' ? 3 : verb === 'overflow' ? 2 : 0;
  }
  return [{ index: 1, flags: at === args.length ? ['RO', 'access'] : ['RW', 'access', 'update'] }];
}

function bitfield(context: Context, args: Args): Reply {
  const operations = parseOperations(args);
  const updates = operations.filter(isUpdate);
  if (updates.length === 0) return readAll(context, args[1], operations);

  const length = updates.reduce((most, { field }) => Math.max(most, bytesFor(field.offset + field.width)), 0);
  checkStringLength(length);
  const string = context.db.writeString(args[1], 'setbit');
  // As in Redis, the string grows even for an update that then fails.
  string.padTo(length);
  return operations.map((operation) =>
    isUpdate(operation) ? update(string, operation) : read(string, operation.field),
  );
}

function readAll({ db }: Context, key: Bytes, operations: readonly Operation[]): Reply {
  const string = db.readStoredString(key) ?? '';
  return operations.map(({ field }) => read(string, field));
}

function read(string: StoredString, field: Field): bigint {
  return wrap(field, readField(string, field.offset, field.width));
}

/** SET gives the old value and INCRBY the new one. */
function update(string: ByteString, { verb, field, operand, overflow }: Update): bigint | null {
  const previous = read(string, field);
  // Redis takes a negative number for an unsigned field as its 64 bits, so it saturates upwards.
  const assigned = field.isSigned ? operand : BigInt.asUintN(64, operand);
  const next = fit(field, verb === 'set' ? assigned : previous + operand, overflow);
  if (next === null) return null;
  writeField(string, field.offset, field.width, next);
  return verb === 'set' ? previous : next;
}

function fit(field: Field, value: bigint, overflow: Overflow): bigint | null {
  const wrapped = wrap(field, value);
  if (wrapped === value || overflow === 'wrap') return wrapped;
  if (overflow === 'fail') return null;
  const max = (1n << BigInt(field.isSigned ? field.width - 1 : field.width)) - 1n;
  return value > max ? max : wrap(field, max + 1n);
}

function wrap({ isSigned, width }: Field, value: bigint): bigint {
  return isSigned ? BigInt.asIntN(width, value) : BigInt.asUintN(width, value);
}

function isUpdate(operation: Operation): operation is Update {
  return operation.verb !== 'get';
}

function parseOperations(args: Args): Operation[] {
  const operations: Operation[] = [];
  let overflow: Overflow = 'wrap';
  for (const cursor = new ArgumentCursor(args, 2); cursor.remaining > 0; ) {
    const verb = cursor.keyword();
    if (verb === 'overflow') {
      overflow = parseOverflow(cursor.keyword());
    } else if (verb === 'get') {
      operations.push({ verb, field: parseField(cursor.next(), cursor.next()) });
    } else if (verb === 'set' || verb === 'incrby') {
      const [type, offset, operand] = cursor.take(3);
      operations.push({ verb, field: parseField(type, offset), operand: parseInt64(operand), overflow });
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return operations;
}

function parseOverflow(keyword: string): Overflow {
  if (keyword !== 'wrap' && keyword !== 'sat' && keyword !== 'fail') throw BAD_OVERFLOW;
  return keyword;
}

/** An offset such as `#3` counts in fields of this type. */
function parseField(type: Bytes, offset: Bytes): Field {
  const parts = FIELD_TYPE.exec(type);
  if (!parts) throw BAD_TYPE;
  const isSigned = parts[1] === 'i';
  const width = Number(parts[2]);
  if (width > (isSigned ? 64 : 63)) throw BAD_TYPE;
  return {
    isSigned,
    width,
    offset: offset[0] === '#' ? parseBitOffset(offset.slice(1), width) : parseBitOffset(offset),
  };
}
