import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt, keysFrom } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { ReplyError } from '../../protocol/reply.js';
import { willAllocate } from '../../structures/allowance.js';
import { bitsInOne, combineBits, compareBits, invertBits } from '../../structures/bitmap.js';
import { ByteString, type StoredString } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';

const NOT_TAKES_ONE = new ReplyError('BITOP NOT must be called with a single source key.');

/** A longer result is logged in several effects. */
const EFFECT_BYTES_MAX = 16 * 1024 * 1024;

interface Source {
  readonly string: StoredString;
  /** How often the request names its key. */
  readonly mentions: number;
}

interface Operator {
  /** Each key comes once, in the order of the request, so the work is bounded by the data. */
  apply(sources: readonly Source[], length: number): Buffer;
  /** Redis 8.0 lacks it, so its result is logged in its place. */
  readonly isRecent?: boolean;
  readonly needsTwo?: boolean;
}

const stringsOf = (sources: readonly Source[]): StoredString[] => sources.map(({ string }) => string);

function comparison(wanted: Parameters<typeof compareBits>[0]): Operator {
  return {
    isRecent: true,
    needsTwo: true,
    apply(sources, length) {
      const [first] = sources;
      return compareBits(wanted, first.string, stringsOf(first.mentions > 1 ? sources : sources.slice(1)), length);
    },
  };
}

const OPERATORS = new Map<string, Operator>(
  Object.entries({
    and: { apply: (sources, length) => combineBits('and', stringsOf(sources), length) },
    or: { apply: (sources, length) => combineBits('or', stringsOf(sources), length) },
    xor: {
      apply: (sources, length) => combineBits('xor', stringsOf(sources.filter(({ mentions }) => mentions % 2)), length),
    },
    not: { apply: ([{ string }]) => invertBits(string) },
    diff: comparison('first'),
    diff1: comparison('others'),
    andor: comparison('both'),
    one: {
      isRecent: true,
      apply: (sources, length) =>
        bitsInOne(stringsOf(sources.concat(sources.filter(({ mentions }) => mentions > 1))), length),
    },
  } satisfies Record<string, Operator>),
);

export const bitopCommand: CommandSpec = {
  name: 'bitop',
  summary: 'Combines strings bit by bit, stores the result, and returns its length.',
  syntax: '<AND | OR | XOR | NOT | DIFF | DIFF1 | ANDOR | ONE> destination key [key ...]',
  flags: ['write', 'denyoom'],
  keys: [keyAt(2, 'OW', 'update'), keysFrom(3, {}, 'RO', 'access')],
  run: bitop,
};

function bitop(context: Context, [, operatorText, destination, ...keys]: Args): number {
  const { db, logAs } = context;
  const name = operatorText.toLowerCase();
  const operator = OPERATORS.get(name);
  if (!operator) throw SYNTAX_ERROR;
  if (name === 'not' && keys.length > 1) throw NOT_TAKES_ONE;
  if (operator.needsTwo && keys.length < 2) {
    throw new ReplyError(`BITOP ${name.toUpperCase()} must be called with at least two source keys.`);
  }

  const sources = new Map<Bytes, Source>();
  let length = 0;
  for (const key of keys) {
    const string = db.readStoredString(key) ?? '';
    length = Math.max(length, string.length);
    sources.set(key, { string, mentions: (sources.get(key)?.mentions ?? 0) + 1 });
  }

  if (length === 0) {
    if (operator.isRecent) logAs(['DEL', destination]);
    db.delete(destination);
    return 0;
  }
  const result = operator.apply([...sources.values()], length);
  if (operator.isRecent && context.store.draft.recordsEffects) logResult(context, destination, result);
  db.set(destination, new ByteString(result), 'set');
  return length;
}

function logResult({ logAs }: Context, destination: Bytes, result: Buffer): void {
  willAllocate(2 * result.length);
  for (let at = 0; at < result.length; at += EFFECT_BYTES_MAX) {
    logAs([at === 0 ? 'SET' : 'APPEND', destination, result.toString('latin1', at, at + EFFECT_BYTES_MAX)]);
  }
}
