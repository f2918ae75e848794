import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { bitAt, countOnes, findBit, setBit } from '../../structures/bitmap.js';
import type { Bytes } from '../../structures/bytes.js';
import { parseCounter } from '../counters.js';
import { isBackwards, spanOf } from '../strings/stored.js';
import { parseBitOffset } from './offset.js';

const BAD_BIT_TO_SET = new ReplyError('bit is not an integer or out of range');
const BAD_BIT_TO_FIND = new ReplyError('The bit argument must be 1 or 0.');

export const bitCommands: readonly CommandSpec[] = [
  {
    name: 'getbit',
    summary: 'Returns one bit of a string. Bits past its end are 0.',
    syntax: 'key offset',
    returns: 'integer',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO', 'access')],
    run({ db }, args) {
      const offset = parseBitOffset(args[2]);
      return bitAt(db.readStoredString(args[1]) ?? '', offset);
    },
  },
  {
    name: 'setbit',
    summary: 'Sets or clears one bit of a string, which grows as needed, and returns what the bit was.',
    syntax: 'key offset value',
    returns: 'integer',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'access', 'update')],
    run({ db }, [, key, offsetText, bit]) {
      const offset = parseBitOffset(offsetText);
      if (bit !== '0' && bit !== '1') throw BAD_BIT_TO_SET;
      const string = db.writeString(key, 'setbit');
      const previous = bitAt(string, offset);
      setBit(string, offset, Number(bit));
      return previous;
    },
  },
  {
    name: 'bitcount',
    summary: 'Counts the bits that are set in a string, or in a range of it.',
    syntax: 'key [start end [BYTE | BIT]]',
    returns: 'integer',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    run: bitcount,
  },
  {
    name: 'bitpos',
    summary: 'Finds the first set or clear bit in a string, or in a range of it.',
    syntax: 'key bit [start [end [BYTE | BIT]]]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    run: bitpos,
  },
];

/**
 * A missing key is answered whatever the range, as it was in Redis 7.0. With a key of another type, the error of a bad
 * range comes first, as it does in Redis 8.0.
 */
function readBits(db: Database, key: Bytes, checkRange: () => unknown): ReturnType<Database['readStoredString']> {
  try {
    return db.readStoredString(key);
  } catch (thrown) {
    checkRange();
    throw thrown;
  }
}

function bitcount({ db }: Context, args: Args): number {
  const [, key, firstText = '0', lastText = '-1', unit] = args;
  const parseEnds = () => {
    if (args.length === 3 || args.length > 5) throw SYNTAX_ERROR;
    return [parseCounter(firstText), parseCounter(lastText)];
  };
  const string = readBits(db, key, () => [parseEnds(), parseUnitBits(unit)]);
  if (string === undefined) return 0;
  const [first, last] = parseEnds();
  if (isBackwards(first, last)) return 0;
  const unitBits = parseUnitBits(unit);
  const [start, end] = spanOf(first, last, (string.length * 8) / unitBits);
  return countOnes(string, start * unitBits, end * unitBits);
}

function bitpos({ db }: Context, args: Args): number {
  const [, key, bitText, firstText = '0', lastText = '-1', unit] = args;
  const bit = parseInteger(bitText);
  if (bit !== 0 && bit !== 1) throw BAD_BIT_TO_FIND;
  const parseRange = () => {
    if (args.length > 6) throw SYNTAX_ERROR;
    return { first: parseCounter(firstText), unitBits: parseUnitBits(unit), last: parseCounter(lastText) };
  };
  const string = readBits(db, key, parseRange);
  if (string === undefined) return bit ? -1 : 0;
  const { first, last, unitBits } = parseRange();
  const [start, end] = spanOf(first, last, (string.length * 8) / unitBits);
  const found = findBit(string, bit, start * unitBits, end * unitBits);
  // A range with no end runs on into the zeros that follow the string.
  const runsOn = args.length < 5 && start < end;
  return found < 0 && bit === 0 && runsOn ? string.length * 8 : found;
}

function parseUnitBits(text: Bytes = 'byte'): number {
  const unit = text.toLowerCase();
  if (unit !== 'byte' && unit !== 'bit') throw SYNTAX_ERROR;
  return unit === 'byte' ? 8 : 1;
}
