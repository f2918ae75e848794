import { readFileSync } from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { decodeBackup } from '../../server/persistence/backup/decode.js';
import { encodeBackup } from '../../server/persistence/backup/encode.js';
import { BackupError } from '../../server/persistence/backup/error.js';
import { createLoadingStore } from '../../server/store/entries.js';
import { FakeClock } from '../support/clock.js';
import { PROJECT } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { backupOf, FIRST_LINE, LAST_LINE } from './support.js';

const SAMPLE = readFileSync(path.join(PROJECT, 'test/fixtures/backup-format-1.jsonl'), 'utf8');

/** Reads a file in chunks of the given size, and writes its data again. */
function rewrite(content, { chunkBytes = 65_536, format = 'jsonl' } = {}) {
  const store = createLoadingStore({ clock: new FakeClock() });
  const bytes = Buffer.from(content);
  let chunks = 0;
  decodeBackup(() => bytes.subarray(chunks * chunkBytes, ++chunks * chunkBytes), store);
  return Buffer.concat([...encodeBackup(store, format, 0)]);
}

const utf16 = (text) => Buffer.from(text, 'utf16le');
const string = (value, more) => ({ key: 'k', type: 'string', value, ...more });
const list = (value, more) => ({ key: 'k', type: 'list', value, ...more });
const stream = (...value) => ({ key: 'k', type: 'stream', value });
const ENTRY = { entry: '2-0', fields: [['f', 'v']] };
const GROUP = { group: 'g', lastDeliveredId: '0-0' };
const CONSUMER = { consumer: 'c', seenAt: 1 };
const PENDING = { pending: '1-1', deliveredAt: 1, deliveryCount: 1 };

test.each([
  ['a byte-order mark', `\ufeff${SAMPLE}`],
  ['CRLF', SAMPLE.replaceAll('\n', '\r\n')],
  ['CR', SAMPLE.replaceAll('\n', '\r')],
  ['blank lines and spaces', `\n \n${SAMPLE.replaceAll('\n', ' \n\t\n  ')}`],
  ['no last newline', SAMPLE.trimEnd()],
  ['UTF-16', utf16(`\ufeff${SAMPLE.replaceAll('\n', '\r\n')}`)],
  ['big-endian UTF-16', utf16(`\ufeff${SAMPLE}`).swap16()],
  ['UTF-16 without a mark', utf16(SAMPLE)],
  ['big-endian UTF-16 without a mark', utf16(SAMPLE).swap16()],
  ['escapes for characters', SAMPLE.replace('é', '\\u00e9').replace('😀', '\\ud83d\\ude00')],
  ['a record added at the end', SAMPLE.replace(/(.*"tags".*\n)(.*\n)/, '$2$1')],
])('a file with %s reads the same, however it arrives', (_, content) => {
  for (const chunkBytes of [1, 3, 65_536]) expect(`${rewrite(content, { chunkBytes })}`).toBe(`${rewrite(SAMPLE)}`);
});

test.each([
  [['{"key":"k",}'], 'line 2: it is not JSON'],
  [['[1]'], 'line 2: a record must be an object, not an array of 1'],
  [[string('v', { expireAt: 1 })], 'line 2: the field "expireAt" is not one of'],
  [[string('v', { expiresAt: '2030' })], '"expiresAt" must be whole milliseconds since 1970, not "2030"'],
  [[string('v', { db: 16 })], '"db" must be an integer from 0 to 15, not 16'],
  [[string('v', { type: 'constructor' })], '"type" must be one of string, list'],
  [[string(undefined)], '"value" is missing'],
  [[string(12)], '"value" must be a string or {"base64":"..."}, not 12'],
  [[string({ base64: 'a!b=' })], 'must be valid base64'],
  [[string('\ud800')], 'half of a surrogate pair'],
  [[string('a'), '', string('b')], 'line 4: the key "k" of database 0 comes twice'],
  [[list([])], 'a list cannot be empty'],
  [[{ key: 'k', type: 'set', value: ['a', { base64: 'YQ' }] }], 'the member "a" comes twice'],
  [[{ key: 'k', type: 'hash', value: [['a']] }], 'an item must be [field, value]'],
  [[{ key: 'k', type: 'zset', value: [['a', 'nan']] }], 'a score must be a finite number'],
  [[list(['a'], { more: true })], 'line 3: part 2 of the key "k" is missing'],
  [[list(['a'], { more: true }), { key: 'j', part: 2, value: ['b'] }], '"k" is missing: this line has the key "j"'],
  [[list(['a'], { more: true }), { part: 3, value: ['b'] }], 'part 2 should come here, not part 3'],
  [[{ key: 'k', part: 2, value: ['b'] }], 'part 1 should come here, not part 2'],
  [[string({ long: 1 })], 'the long string 1 is missing'],
  [[{ long: 1, more: true, text: 'a' }, string({ long: 1 })], 'line 3: the long string 1 is incomplete'],
  [[{ long: 1, text: 'a' }, string('v')], 'no record has used the earlier long string 1'],
  [[stream(ENTRY, ENTRY)], 'the entry 2-0 must have an id above 2-0'],
  [[stream({ ...ENTRY, entry: '18446744073709551616-0' })], '"entry" must be an id'],
  [[stream({ ...ENTRY, fields: [] })], 'an entry needs a field'],
  [[stream(ENTRY, { lastId: '1-0', entriesAdded: 1, maxDeletedId: '0-0' })], '"lastId" must be at least 2-0'],
  [[stream({ ...GROUP, entriesRead: 2 ** 53 })], '"entriesRead" must be a count'],
  [[stream(GROUP, GROUP)], 'the group "g" comes twice'],
  [[stream(GROUP, CONSUMER, { ...GROUP, group: 'h' }, PENDING)], 'a pending entry must follow its consumer'],
  [[stream(GROUP, CONSUMER, PENDING, PENDING)], 'the entry 1-1 is pending twice'],
  [[LAST_LINE, FIRST_LINE], 'line 3: a second backup begins here'],
])('the records %j are refused with: %s', (records, message) => {
  expect(() => rewrite(backupOf(...records))).toThrow(message);
});

test.each([
  ['', 'it is empty'],
  ['SET k v\n', 'line 1: this is no backup'],
  [SAMPLE.replace('"format":1', '"format":2'), 'it has format 2, from a newer Tidewatch'],
  [SAMPLE.replace(LAST_LINE, ''), 'it is cut off after line 13'],
  [Buffer.from(backupOf(string('a'), string('é')), 'latin1'), 'line 3: it is not valid UTF-8'],
  [utf16(backupOf('{"key":"k","type":"string","value":"\ud800"}')), 'line 2: "value" has half of a surrogate pair'],
  [Buffer.from('fffe00007b000000', 'hex'), 'it is UTF-32'],
  [gzipSync(SAMPLE), 'unpack it with gunzip'],
  ['REDIS0099\xff', 'RDB version 99 is not supported'],
  [Buffer.concat([rewrite(SAMPLE, { format: 'rdb' }), Buffer.from('*1')]), 'it goes on after the end of its RDB data'],
])('bad file %# is refused', (content, message) => {
  expect(() => rewrite(content)).toThrow(message);
});

test('a line without an end is refused before it fills the memory', () => {
  const chunk = Buffer.alloc(1 << 20, 'x');
  expect(() => decodeBackup(() => chunk, createLoadingStore({ clock: new FakeClock() }))).toThrow('longer than 64 MiB');
});

test('lines are counted the same where a CRLF is split between chunks', () => {
  const content = backupOf(string('a'), '', string(1)).replaceAll('\n', '\r\n');
  for (const form of [content, utf16(content)]) expect(() => rewrite(form, { chunkBytes: 1 })).toThrow('line 4:');
});

test.each(['jsonl', 'rdb'])('%s that is cut off at any byte is refused', (format) => {
  const whole = rewrite(SAMPLE, { format });
  const needed = format === 'jsonl' ? whole.length - 1 : whole.length;
  for (let size = 0; size < needed; size++) expect(() => rewrite(whole.subarray(0, size))).toThrow(BackupError);
});

test('a file with random edits is refused with a reason, or gives data that both formats keep', () => {
  const random = seeded(1);
  const tokens = SAMPLE.match(/"[^"]*"|[\d.]+|\w+|./gs);
  const spares = [...tokens, 'null', '-1', '-0', '1e99', '[]', '{}', '"0-0"'];
  let accepted = 0;
  for (let round = 0; round < 2000; round++) {
    const content = tokens.with(random.int(0, tokens.length - 1), random.pick(spares)).join('');
    let written = '';
    try {
      written = rewrite(content);
    } catch (error) {
      expect(error, content).toBeInstanceOf(BackupError);
      continue;
    }
    expect(`${rewrite(rewrite(written, { format: 'rdb' }))}`).toBe(`${written}`);
    accepted++;
  }
  expect(accepted).toBeGreaterThan(100);
});
