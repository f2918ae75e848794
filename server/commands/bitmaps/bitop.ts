import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt, keysFrom } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { ReplyError } from '../../protocol/reply.js';
import { combineBits, invertBits } from '../../structures/bitmap.js';
import { ByteString, type StoredString } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';

const NOT_TAKES_ONE = new ReplyError('BITOP NOT must be called with a single source key.');

export const bitopCommand: CommandSpec = {
  name: 'bitop',
  summary: 'Combines strings bit by bit, stores the result, and returns its length.',
  syntax: '<AND | OR | XOR | NOT> destination key [key ...]',
  flags: ['write', 'denyoom'],
  keys: [keyAt(2, 'OW', 'update'), keysFrom(3, {}, 'RO', 'access')],
  run: bitop,
};

function bitop({ db }: Context, [, operatorText, destination, ...keys]: Args): number {
  const operator = operatorText.toLowerCase();
  if (operator !== 'and' && operator !== 'or' && operator !== 'xor' && operator !== 'not') throw SYNTAX_ERROR;
  if (operator === 'not' && keys.length > 1) throw NOT_TAKES_ONE;

  // A key is read once however often it is named, so the work is bounded by the data. Under XOR, a pair cancels out.
  const sources = new Map<Bytes, StoredString>();
  let length = 0;
  for (const key of keys) {
    const string = db.readStoredString(key) ?? '';
    length = Math.max(length, string.length);
    if (operator === 'xor' && sources.has(key)) sources.delete(key);
    else sources.set(key, string);
  }

  if (length === 0) {
    db.delete(destination);
    return 0;
  }
  const strings = [...sources.values()];
  const result = operator === 'not' ? invertBits(strings[0]) : combineBits(operator, strings, length);
  db.set(destination, new ByteString(result), 'set');
  return length;
}
