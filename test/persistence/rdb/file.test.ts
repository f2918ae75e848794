import { expect, test } from 'vitest';
import { hashSlotOf } from '../../../common/hash-slot.js';
import { isRdbHeader, readRdbFile, writeRdbFile } from '../../../server/persistence/rdb/file.js';
import { RdbError, RdbReader } from '../../../server/persistence/rdb/reader.js';
import { bytes, file, length, listpack, little, string, strings } from './bytes.js';
import { ENCODINGS, MODULE_FIELDS, MODULE_ID } from './encodings.js';

const read = (data, onAux) => [...readRdbFile(RdbReader.of(data), onAux)];
function readWithWarnings(data) {
  const warnings = [];
  return [[...readRdbFile(RdbReader.of(data), undefined, { onWarning: (text) => warnings.push(text) })], warnings];
}
const KEY = [0, strings('k', 'v')];
const ENTRY = { db: 0, key: 'k', value: 'v', deadline: undefined };

test.for(['REDIS0005', 'REDIS0010', 'REDIS0011', 'REDIS0012', 'REDIS0013', 'REDIS0014', 'VALKEY080'])(
  'reads %s',
  (header) => {
    expect(isRdbHeader(file(header))).toBe(true);
    expect(readWithWarnings(file(header, KEY))).toEqual([[ENTRY], []]);
  },
);

test.for([
  ['REDIS0015', "RDB version 15 is later than Redis's 14"],
  ['VALKEY081', "RDB version 81 is later than Valkey's 80"],
])('reads %s with a warning', ([header, warning]) => {
  expect(readWithWarnings(file(header, KEY))).toEqual([[ENTRY], [expect.stringContaining(warning)]]);
});

test("passes over what modules keep beside the keys, and leaves a key's deadline alone", () => {
  const aux = [247, MODULE_ID, MODULE_FIELDS];
  const metadata = [243, 2, 'one.', MODULE_FIELDS, 'two.', 0];
  expect(readWithWarnings(file('REDIS0013', aux, 252, little(8, 5), metadata, KEY, aux))).toEqual([
    [{ ...ENTRY, deadline: 5 }],
    [expect.stringContaining('the module "ReJSON-RL"'), expect.stringContaining('metadata')],
  ]);
});

test('leaves out the keys that a Valkey node was still importing', () => {
  const slot = length(hashSlotOf('moving'));
  const data = file('VALKEY080', 243, string('job'), 1, slot, slot, 252, little(8, 5), 0, strings('moving', 'v'), KEY);
  expect(readWithWarnings(data)).toEqual([[ENTRY], [expect.stringContaining('unfinished import')]]);
});

test('reads hashes that share a template', () => {
  const templates = [242, 4, 2, strings('a', 'bb'), 242, 9, 1, string('c')];
  const hashes = [30, string('x'), listpack([4, 1, 'two']), 32, string('y'), 9, string('3')];
  const [x, y] = read(file('REDIS0015', templates, hashes)).map(({ value }) => value);
  expect([x.size, x.get('a'), x.get('bb'), y.size, y.get('c')]).toEqual([2, '1', 'two', 1, '3']);
});

test('expects no checksum before version 5, and accepts one of zero', () => {
  expect(read(bytes('REDIS0001', KEY, 0xff))).toEqual([ENTRY]);
  expect(read(bytes('REDIS0010', KEY, 0xff, little(8, 0)))).toEqual([ENTRY]);
});

test('gives a deadline to the next key alone, and passes over hints', () => {
  const aux = [];
  const data = file(
    'REDIS0012',
    [250, string('redis-bits'), 0xc0, 64],
    [254, 15, 251, 3, length(70_000), 244, length(16_383), 3, 1],
    [252, little(8, 1_900_000_000_123), 248, length(500), KEY],
    [249, 200, KEY],
    [254, 2, 253, little(4, 1_400_000_000), KEY],
  );
  expect(read(data, (...field) => aux.push(field))).toEqual([
    { ...ENTRY, db: 15, deadline: 1_900_000_000_123 },
    { ...ENTRY, db: 15 },
    { ...ENTRY, db: 2, deadline: 1_400_000_000_000 },
  ]);
  expect(aux).toEqual([['redis-bits', '64']]);
});

test.for(['VALKEY080', 'VALKEY081'])("reads a value by the file's version, %s", (header) => {
  const [type, ...value] = ENCODINGS['a hash that may expire, of Valkey'].content;
  expect(read(file(header, type, string('k'), value))[0].value.get('b')).toBe('2');
});

test.for([
  ['this is not an RDB file', bytes('*1\r\n$4\r\nPING\r\n')],
  ['RDB version 81 is not supported', file('REDIS0081')],
  ["the value type 40 is not supported: RDB version 16 is later than Redis's 14", file('REDIS0016', 40, string('k'))],
  ['the opcode 230 is not supported: RDB version 16 is later', file('REDIS0016', 230)],
  ['the value type 24 is not supported', file('VALKEY082', 24, string('k'), little(8, 0), 1, 0, strings('a', '1'))],
  ['names the template "4", which the file lacks', file('REDIS0015', 32, string('k'), 4, string('v'))],
  ['a hash has 1 fields and 2 values', file('REDIS0015', 242, 4, 1, string('a'), 30, string('k'), listpack([4, 1, 2]))],
  ['RDB version 0 is not supported', file('REDIS0000')],
  ['database 16 is not supported', file('REDIS0010', 254, 16, KEY)],
  ['no field has the tag 9', file('REDIS0010', 247, MODULE_ID, 2, 1, 9)],
  [
    'the function library "#!js name=tools" is not supported',
    file('REDIS0010', 245, string('#!js name=tools\nreturn')),
  ],
  ['the function library "early" is not supported', file('REDIS0010', 246, strings('early', 'LUA'))],
  ['9-3 is no range of hash slots', file('VALKEY080', 243, string('job'), 1, 9, 3)],
  ['the opcode 240 is not supported (at byte 15)', file('REDIS0010', KEY, 240)],
  ['a hash is empty (at byte 16, in the key "h\\x0a" of database 3)', file('REDIS0010', 254, 3, 4, string('h\n'), 0)],
  ['the checksum is wrong', bytes('REDIS0010', KEY, 0xff, little(8, 1))],
])('refuses a file: %s', ([message, data]) => {
  expect(() => read(data)).toThrow(message);
});

test('notices a cut at any byte, and a change of any bit', () => {
  const data = file('REDIS0010', 254, 1, 252, little(8, 5), KEY, 2, string('s'), 2, strings('a', 'b'));
  expect(read(data)).toHaveLength(2);
  for (let at = 0; at < data.length; at++) {
    expect(() => read(data.subarray(0, at))).toThrow(RdbError);
    for (let bit = 0; bit < 8; bit++) {
      expect(() => read(Buffer.from(data.with(at, data[at] ^ (1 << bit))))).toThrow(RdbError);
    }
  }
});

test('writes in bounded chunks, and pulls entries only as it needs them', () => {
  const entries = Array.from({ length: 30_000 }, (_, i) => ({ db: i >> 14, key: `key:${i}`, value: 'v', deadline: i }));
  entries.push({ ...ENTRY, key: 'k'.repeat(500_000), value: 'v'.repeat(500_000) });
  let pulled = 0;
  function* counted() {
    for (; pulled < entries.length; pulled++) yield entries[pulled];
  }
  const chunks = [];
  for (const chunk of writeRdbFile(counted(), { 'repl-offset': '7' })) {
    if (chunks.push(chunk) === 1) expect(pulled).toBeLessThan(5000);
    expect(chunk.length).toBeLessThan(256 * 1024);
  }
  const aux = [];
  expect(JSON.stringify(read(Buffer.concat(chunks), (...field) => aux.push(field)))).toBe(JSON.stringify(entries));
  expect(aux).toEqual([['repl-offset', '7']]);
});
