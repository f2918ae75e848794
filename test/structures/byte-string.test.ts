import { expect, test } from 'vitest';
import { combineBits, countOnes, findBit, invertBits } from '../../server/structures/bitmap.js';
import { ByteString, PAGE_BYTES } from '../../server/structures/byte-string.js';
import { seeded } from '../support/random.js';

/** Near the edge of one of the first pages, where the cases are. */
const nearEdge = (random) => Math.max(0, random.int(0, 3) * PAGE_BYTES + random.int(-9, 9));
const padded = (text, length) => text.padEnd(length, '\0');
const noise = (random, length) =>
  ''.padEnd(length, String.fromCharCode(...random.times(7, 7, () => random.int(0, 255))));

test.each([1, 2, 3, 4, 5, 6, 7, 8])('edits and clones behave as plain strings do (seed %i)', (seed) => {
  const random = seeded(seed);
  const start = noise(random, nearEdge(random));
  const pairs = [{ string: new ByteString(seed % 2 ? start : Buffer.from(start, 'latin1')), model: start }];
  for (let step = 0; step < 80; step++) {
    const pair = random.pick(pairs);
    const { string, model } = pair;
    const offset = random.chance(0.3) ? model.length : nearEdge(random);
    const content = noise(random, random.chance(0.05) ? nearEdge(random) : random.int(1, 12));
    const overwritten = (bytes) => padded(model, offset).slice(0, offset) + bytes + model.slice(offset + bytes.length);
    random.pick([
      () => pairs.push({ string: string.clone(), model }),
      () => {
        string.write(offset, content);
        pair.model = overwritten(content);
      },
      () => {
        string.setByte(offset, step);
        pair.model = overwritten(String.fromCharCode(step));
      },
      () => {
        string.padTo(offset);
        pair.model = padded(model, offset);
      },
    ])();
    const [from, to] = [nearEdge(random), nearEdge(random)];
    expect(string.slice(from, to) === pair.model.slice(from, to), `step ${step}`).toBe(true);
    expect(string.byteAt(from)).toBe(pair.model.charCodeAt(from) || 0);
  }
  expect(pairs.filter(({ string, model }) => string.slice() !== model || string.length !== model.length)).toEqual([]);
});

test('an edit of a long string copies one page, and all pages together replace the original', () => {
  const length = 100 * PAGE_BYTES;
  const string = new ByteString('x'.repeat(length));
  const before = string.memoryBytes;
  string.setByte(length / 2, 1);
  expect(string.memoryBytes - before).toBe(PAGE_BYTES);
  for (let offset = 0; offset < length; offset += PAGE_BYTES) string.setByte(offset, 2);
  expect(string.memoryBytes).toBe(before);
});

test('a clone shares the pages that neither side has written to', () => {
  const string = new ByteString(Buffer.alloc(2 * PAGE_BYTES, 'x'));
  const clone = string.clone();
  string.setByte(0, 1);
  const shares = (offset) => string.view(offset, offset + 1).buffer === clone.view(offset, offset + 1).buffer;
  expect([shares(0), shares(PAGE_BYTES)]).toEqual([false, true]);
});

test.each([0, 1])('a lone %i is counted and found across the edges of pages', (bit) => {
  const random = seeded(bit);
  const nearBitEdge = () => nearEdge(random) * 8 + random.int(0, 7);
  for (let round = 0; round < 60; round++) {
    const bytes = Buffer.alloc(3 * PAGE_BYTES + 10, bit ? 0 : 0xff);
    const place = nearBitEdge();
    bytes[place >>> 3] ^= 0x80 >>> (place & 7);
    const string = round % 2 ? new ByteString(bytes) : bytes.toString('latin1');
    const [start, end] = [nearBitEdge(), nearBitEdge()].sort((a, b) => a - b);
    const inside = Number(place >= start && place < end);
    expect(findBit(string, bit, start, end)).toBe(inside ? place : -1);
    expect(countOnes(string, start, end)).toBe(bit ? inside : end - start - inside);
  }
});

test('strings of several pages and different lengths combine byte by byte', () => {
  const random = seeded(1);
  const [a, b] = [noise(random, 2 * PAGE_BYTES + 3), noise(random, PAGE_BYTES + 1)];
  const expected = (combine) => Buffer.from(a, 'latin1').map((byte, i) => combine(byte, b.charCodeAt(i) || 0));
  const combined = (operator) => combineBits(operator, [new ByteString(b), a], a.length);
  expect(combined('and').equals(expected((x, y) => x & y))).toBe(true);
  expect(combined('or').equals(expected((x, y) => x | y))).toBe(true);
  expect(combined('xor').equals(expected((x, y) => x ^ y))).toBe(true);
  expect(invertBits(a).equals(expected((x) => ~x))).toBe(true);
});
