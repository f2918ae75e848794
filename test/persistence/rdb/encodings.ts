// Values in the encodings that Redis 7.0 does not write: older ones, which it still reads, and newer ones.

import { big, bytes, double, intset, listpack, little, stream, string, strings, ziplist } from './bytes.js';

const LONG = 'x'.repeat(300);
const LONGER = 'y'.repeat(20_000);
const FIELDS = { a: '1', b: '2' };
const FIELD_ROWS = listpack(['a', 1, 0, 'b', 2, 0]);
const FIELDS_AFTER_DEADLINES = [2, 0, strings('a', '1'), 0, strings('b', '2')];
const NO_EARLIEST = little(8, 2 ** 48);

/** Each has its `content`, the `value` that it holds, and the `version` that it needs where that is above 10. */
export const ENCODINGS = {
  'a string with a needlessly long length': { content: [0, 0x81, big(8, 2), 'ab'], value: 'ab' },
  'a compressed string that refers to itself': {
    content: [0, 0xc3, 8, 25, [1, 'ab'], [0xe0, 11, 1], [0x20, 0]],
    value: `${'ab'.repeat(11)}bbb`,
  },
  'a list as a ziplist': {
    content: [
      10,
      ziplist([
        ...['', 'a', bytes(big(2, 0x4000 + 300), LONG), bytes(0x80, big(4, 20_000), LONGER)],
        ...[bytes(0xf1), bytes(0xfd), bytes(0xfe, 0x80), bytes(0xc0, little(2, -300))],
        ...[bytes(0xf0, little(3, -70_000)), bytes(0xd0, little(4, 2 ** 30)), bytes(0xe0, little(8, -(2n ** 63n)))],
      ]),
    ],
    value: ['', 'a', LONG, LONGER, '0', '12', '-128', '-300', '-70000', '1073741824', '-9223372036854775808'],
  },
  'a list as a ziplist without a count': { content: [10, ziplist(['a', 'b'], 0xffff)], value: ['a', 'b'] },
  'a quicklist of ziplists': {
    content: [14, 3, ziplist(['a', 'b']), ziplist([]), ziplist(['c'])],
    value: ['a', 'b', 'c'],
  },
  'a quicklist with a plain node': {
    content: [18, 2, [2, listpack(['a', -5], 0xffff)], [1, string(LONG)]],
    value: ['a', '-5', LONG],
  },
  'a zipmap': {
    content: [9, string(2, [1, 'a', 1, 2, '1', '??'], [1, 'b', 254, little(4, 300), 0, LONG], 0xff)],
    value: { a: '1', b: LONG },
  },
  'a hash as a ziplist': { content: [13, ziplist(['a', bytes(0xf2), 'b', '2'])], value: FIELDS },
  'a sorted set with scores in text': {
    content: [3, 3, strings('a', '-1.5e-07', 'b'), 254, string('c'), 255],
    value: { c: -Infinity, a: -1.5e-7, b: Infinity },
  },
  'a sorted set as a ziplist': {
    content: [12, ziplist(['a', '0.10000000000000001', bytes(0xf8), bytes(0xf3), 'c', 'inf'])],
    value: { a: 0.1, 7: 2, c: Infinity },
  },
  'a set as a listpack': { version: 11, content: [20, listpack(['b', 7, 'a'])], value: ['7', 'a', 'b'] },
  'a hash that may expire, of a release candidate': {
    version: 12,
    content: [22, FIELDS_AFTER_DEADLINES],
    value: FIELDS,
  },
  'a packed hash that may expire, of a release candidate': { version: 12, content: [23, FIELD_ROWS], value: FIELDS },
  'a hash that may expire': { version: 12, content: [24, NO_EARLIEST, FIELDS_AFTER_DEADLINES], value: FIELDS },
  'a packed hash that may expire': { version: 12, content: [25, NO_EARLIEST, FIELD_ROWS], value: FIELDS },
  'a hash that may expire, of Valkey': {
    version: 80,
    content: [22, 2, strings('a', '1'), little(8, -1), strings('b', '2'), little(8, -1)],
    value: FIELDS,
  },
};

/** "ReJSON-RL", in a version 9 that no release has. */
export const MODULE_ID = bytes(0x81, 0x45, 0xe2, 0x52, 0x38, 0xdf, 0x91, 0x2c, 0x09);
/** One of each kind: signed, unsigned, float, double, and a plain, an integer and a compressed string. Then the end. */
export const MODULE_FIELDS = bytes(
  [1, 0x81, big(8, -1), 2, 7, 3, little(4, 0), 4, little(8, 0)],
  [5, string('text'), 5, 0xc1, 1, 2, 5, 0xc3, 2, 1, 0, 'a', 0],
);
export const SOON = 4_900_000_000_000;
const ONE_ENTRY = listpack([1, 0, 1, 'f', 0, 2, 0, 0, 'a', 4]);

/** The content and its version. In each, the field `a` expires at `SOON`, and `b` never. */
export const EXPIRING_HASHES = [
  [[22, 2, 0x81, big(8, SOON), strings('a', '1'), 0, strings('b', '2')], 12],
  [[22, 2, strings('a', '1'), little(8, SOON), strings('b', '2'), little(8, -1)], 80],
  [[23, listpack(['a', 1, SOON, 'b', 2, 0])], 12],
  [[24, little(8, SOON - 4), 2, 5, strings('a', '1'), 0, strings('b', '2')], 12],
  [[25, little(8, SOON), listpack(['a', 1, SOON, 'b', 2, 0])], 12],
];

/** The message, the content, and the version where it matters. */
export const REFUSALS = [
  ['version 9 of the type "ReJSON-RL" is not supported', [7, MODULE_ID, 0]],
  ['the module type "ReJSON-RL" is not supported', [6, MODULE_ID]],
  ['the value type 8 is not supported', [8, 0]],
  ['the value type 60 is not supported', [60, 0]],
  ['the field "a" has no valid deadline', [22, 1, strings('a', '1'), little(8, -2)], 80],
  ['the field "a" has no valid deadline', [23, listpack(['a', 1, 'soon'])], 12],

  ['ends too early', [0, 0x80, big(4, 500_000_000), 'a']],
  ['ends too early', [1, 0x81, big(8, 2 ** 50), string('a')]],
  ['is too long', [0, 0x80, big(4, 2 ** 31)]],
  ['is too large', [1, 0x81, big(8, 2n ** 63n)]],
  ['no length begins with', [1, 0x82]],
  ['no string begins with', [0, 0xc4]],
  ['goes on after its value', [0, string('a'), 0]],
  ['compressed string is damaged', [0, 0xc3, 2, 0x80, big(4, 500_000_000), 0, 'a']],
  ['compressed string is damaged', [0, 0xc3, 4, 4, [0, 'a'], [0x20, 1]]],
  ['compressed string is damaged', [0, 0xc3, 2, 2, [0, 'a']]],
  ['compressed string is damaged', [0, 0xc3, 2, 2, [1, 'a']]],
  ['compressed string is damaged', [0, 0xc3, 3, 4, [0, 'a'], 0x20]],

  ['a list is empty', [1, 0]],
  ['a list is empty', [18, 1, 2, listpack([])]],
  ['a set is empty', [11, intset(2, [])]],
  ['a hash is empty', [4, 0]],
  ['a zset is empty', [17, listpack([])]],
  ['member "a" twice', [2, 2, strings('a', 'a')]],
  ['member "1" twice', [20, listpack(['1', 1])]],
  ['member "a" twice', [5, 2, string('a'), double(1), string('a'), double(1)]],
  ['field "\\x0a\\xff" twice', [16, listpack(['\n\xff', 1, '\n\xff', 2])]],
  ['score of "a" is not a number', [5, 1, string('a'), double(Number.NaN)]],
  ['score of "a" is not a number', [3, 1, string('a'), 253]],
  ['score of "a" is not a number', [17, listpack(['a', 'nan'])]],
  ['3 elements make no rows of 2', [16, listpack(['a', 1, 'b'])]],
  ['no list node is of the kind 3', [18, 1, 3, string('a')]],
  ['listpack is damaged', [20, listpack(['a'], 2)]],
  ['listpack is damaged', [20, listpack([bytes(0xf5, 0)])]],
  ['listpack is damaged', [20, listpack([bytes(0xf0, little(4, 2 ** 31))])]],
  ['listpack is damaged', [20, string(little(4, 9), little(2, 1), [5, 2], 0xff)]],
  ['ziplist is damaged', [10, ziplist(['a'], 2)]],
  ['ziplist is damaged', [10, ziplist([bytes(0xc1, 0, 0)])]],
  ['zipmap is damaged', [9, string(1, 1, 'a', 0xff)]],
  ['intset is damaged', [11, intset(2, [2, 1])]],
  ['intset is damaged', [11, intset(3, [1])]],

  ['out of order', stream(19, { node: [2, 0, 1, 'f', 0, [2, 1, 0, 'a', 4], [2, 0, 0, 'b', 4]].flat() })],
  ['out of order', stream(19, { nodes: [5, 5].map((ms) => [string(big(8, ms), big(8, 1)), ONE_ENTRY]) })],
  ['has no fields', stream(19, { node: [1, 0, 1, 'f', 0, [0, 0, 0, 0, 4]].flat(), size: 1 })],
  ['node of a stream is damaged', stream(19, { node: [2, 0, 1, 'f', 0, [2, 0, 0, 'a', 4]].flat() })],
  ['node of a stream is damaged', stream(19, { node: [1, 0, 1, 'f', 0, [2, 'x', 0, 'a', 4]].flat() })],
  ['node of a stream is damaged', stream(19, { node: [1, 0, 2 ** 40, 'f', 0] })],
  ['limit 0, which is out of range', stream(26, { limits: [0, 1] })],
  ['limit 10001, which is out of range', stream(26, { limits: [1, 10_001] })],
  ['5-1 is not pending, or', stream(27, { released: [bytes(big(8, 5), big(8, 1))] })],
  [
    'more times than it has consumers',
    bytes(stream(19), 250, string('tidewatch-value'), string(little(8, 1), little(8, 1), 0)),
  ],
  ['beyond its last ID', stream(19, { lastId: [6, 0] })],
  ['more entries than were ever added', stream(19, { history: [5, 1, 5, 2, 1] })],
  ['out of range', stream(19, { entriesRead: 2n ** 63n })],
  ['group "a" twice', stream(19, { groups: ['a', 'a'] })],
  ['consumer "ada" twice', stream(19, { pending: [], consumers: Array(2).fill(['ada', []]) })],
  ['5-1 is pending twice', stream(19, { pending: Array(2).fill(bytes(big(8, 5), big(8, 1))) })],
  ['5-1 has no consumer', stream(19, { consumers: [] })],
  ['5-1 is not pending, or', stream(19, { pending: [], consumers: [['ada', [bytes(big(8, 5), big(8, 1))]]] })],
  [
    '5-1 is not pending, or',
    stream(19, { consumers: ['a', 'b'].map((name) => [name, [bytes(big(8, 5), big(8, 1))]]) }),
  ],
];
