import { expect, test } from 'vitest';
import { Crc64 } from '../../../server/persistence/rdb/crc64.js';
import { RdbError, RdbReader } from '../../../server/persistence/rdb/reader.js';
import { rdbTypeOf, readValue, writeValue } from '../../../server/persistence/rdb/values.js';
import { RdbWriter } from '../../../server/persistence/rdb/writer.js';
import { ByteString } from '../../../server/structures/byte-string.js';
import { Hash } from '../../../server/structures/hash.js';
import { MemberSet } from '../../../server/structures/member-set.js';
import { seeded } from '../../support/random.js';
import { bytes, crc64, double, length, listpack, little, string } from './bytes.js';

/** Hands out pieces in one buffer, which it overwrites each time. */
function readerInPieces(data, size) {
  const buffer = Buffer.alloc(size);
  let at = 0;
  return new RdbReader(() => {
    const copied = data.copy(buffer.fill(0xaa), 0, at, at + size);
    at += copied;
    return copied > 0 ? buffer.subarray(0, copied) : undefined;
  });
}

const LENGTHS = [0, 63, 64, 16_383, 16_384, 2 ** 32 - 1, 2 ** 32, Number.MAX_SAFE_INTEGER];
const ITEMS = [
  ['byte', 255, bytes(255)],
  ...LENGTHS.map((n) => ['length', n, length(n)]),
  ...[0n, 2n ** 32n, 2n ** 64n - 1n].map((n) => ['bigLength', n, length(n)]),
  ...['', '\0\xff', 'a'.repeat(40), '\xe9'.repeat(41), 'b'.repeat(999)].map((text) => ['string', text, string(text)]),
  ...[0.1, -Infinity].map((number) => ['double', number, double(number)]),
  ...[-1, 1_900_000_000_001].map((ms) => ['time', ms, little(8, ms)]),
  ['time', 2 ** 63, little(8, 2n ** 63n - 1n)],
];
const ENCODED = bytes(ITEMS.map(([, , encoded]) => encoded));

test('writes each primitive, and never touches what was taken', () => {
  const out = new RdbWriter();
  const taken = ITEMS.map(([kind, value, encoded]) => {
    out[kind](value);
    expect(out.size).toBe(encoded.length);
    return out.take();
  });
  expect(Buffer.concat(taken)).toEqual(ENCODED);
});

test.for([1, 2, 7, 100, 5000])('reads each primitive from chunks of %i bytes', (size) => {
  const reader = readerInPieces(ENCODED, size);
  const checksum = new Crc64();
  reader.sumInto(checksum);
  for (const [kind, value, encoded] of ITEMS) {
    const { offset, isAtEnd } = reader;
    expect([isAtEnd, reader[kind](), reader.offset]).toEqual([false, value, offset + encoded.length]);
  }
  reader.sumInto(undefined);
  expect(checksum.digest()).toEqual(crc64(ENCODED));
  expect(reader.isAtEnd).toBe(true);
  expect(() => reader.byte()).toThrow(RdbError);
});

test('sums any run of bytes as the definition does', () => {
  expect(new Crc64().update(Buffer.from('123456789')).digest().readBigUInt64LE()).toBe(0xe9c6d914c4b8d9can);
  const random = seeded(1);
  const data = bytes(random.times(300, 300, () => random.int(0, 255)));
  for (let cut = 0; cut < 20; cut++) {
    expect(new Crc64().update(data.subarray(0, cut)).update(data.subarray(cut)).digest()).toEqual(crc64(data));
  }
});

test('refuses data that unfolds beyond the allowance', () => {
  const compressed = bytes(0xc3, 5, length(265), [0, 'a'], [0xe0, 255, 0]);
  for (const [type, data, needed] of [
    [0, compressed, 265],
    [20, listpack([1, 2, 3]), 96],
  ]) {
    const readWith = (unfoldedBytesLeft) => readValue(Object.assign(RdbReader.of(data), { unfoldedBytesLeft }), type);
    expect(readWith(needed)).toBeDefined();
    expect(() => readWith(needed - 1)).toThrow('unfolds into too much memory');
  }
});

const MEGABYTE = 'abcdefg\xff'.repeat(2 ** 17);

test.for([
  ['a long string', () => MEGABYTE],
  ['an edited string', () => new ByteString(Buffer.from(MEGABYTE, 'latin1'))],
  ['many members', () => MemberSet.of(Array.from({ length: 50_000 }, (_, i) => `member:${i}`))],
  [
    'one long field',
    () => {
      const hash = new Hash();
      hash.set(MEGABYTE, MEGABYTE);
      return hash;
    },
  ],
])('pauses while it writes %s', ([, make]) => {
  const chunksOf = (value) => {
    const out = new RdbWriter();
    return [...out.chunksOf(writeValue(out, value))];
  };
  const value = make();
  const chunks = chunksOf(value);
  expect(chunks.length).toBeGreaterThan(8);
  expect(Math.max(...chunks.map((chunk) => chunk.length))).toBeLessThan(130 * 1024);
  const copy = readValue(readerInPieces(Buffer.concat(chunks), 50_000), rdbTypeOf(value));
  expect(Buffer.concat(chunksOf(copy)).equals(Buffer.concat(chunks))).toBe(true);
});
