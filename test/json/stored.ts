// Documents in each form that RedisJSON has stored, built by hand.

import { big, bytes, double, length, little, payload, string } from '../persistence/rdb/bytes.js';
import { EXACT, utf8 } from './support.js';

/** "ReJSON-RL" */
export const idOf = (version) => bytes(0x81, 0x45, 0xe2, 0x52, 0x38, 0xdf, 0x91, 0x2c, version);
export const payloadOf = (version, fields) => payload([7, idOf(version), fields, 0]);

const count = (n) => [2, length(n)];
export const text = (...parts) => bytes(5, string(...parts));
const member = (name, node) => [count(128), text(name), node];
const cborText = (word) => [0x60 + word.length, word];
const packed = (tag, ...items) => [tag, 0x40 + bytes(items).length, items];

const CBOR = [
  [0xa4, cborText('b'), 0xf9, 0x3c, 0x00, cborText('2'), 0x1b, big(8, 2n ** 63n - 1n), cborText('1'), 0x83],
  [0xfa, 0x80, 0, 0, 0, 0x1b, big(8, -1), 0xfb, double(1e300).reverse()],
  [cborText('__proto__'), cborText(utf8('é😀\n'))],
];

/** The text, the version and its fields. */
export const ENCODED_DOCUMENTS = [
  [
    '{"z":[null,true,false,-5,2.0,"s"],"1":{}}',
    0,
    [
      [count(32), count(2)],
      member('z', [count(64), count(6), count(1), count(16), text('1'), count(16), text('0')]),
      [count(8), 2, 0x81, big(8, -5), count(4), 4, double(2), count(2), text('s')],
      member('1', [count(32), count(0)]),
    ],
  ],
  [EXACT, 2, [text(EXACT), count(0)]],
  ['[1]', 2, [text('[1]'), count(1), text('key'), text('index')]],
  [EXACT, 3, text(EXACT)],
  // Redis stores a string of digits as an integer, and compresses a long one.
  ['12', 3, [5, 0xc0, 12]],
  [`"${'a'.repeat(21)}"`, 3, [5, 0xc3, 8, 23, 1, '"a', 0xe0, 11, 0, 0, '"']],
  [EXACT, 4, text(CBOR)],
  ['[-500,null,true,{"k":[]}]', 4, text(0x9f, 0x39, big(2, 499), 0xf6, 0xf5, 0xbf, cborText('k'), 0x80, 0xff, 0xff)],
  [
    '[[1,255],[-2],[-9007199254740993],[1.5,-2.0],[0.1],[2.5],[1.0]]',
    4,
    text(
      0x87,
      packed([0xd8, 64], 1, 255),
      packed([0xd8, 77], little(2, -2)),
      packed([0xd8, 79], little(8, -9007199254740993n)),
      packed([0xd8, 84], little(2, 0x3e00), little(2, 0xc000)),
      packed([0xd8, 85], Buffer.from(Float32Array.of(0.1).buffer)),
      packed([0xd8, 86], double(2.5)),
      packed([0xda, big(4, 65536)], little(2, 0x3f80)),
    ),
  ],
  [EXACT, 5, text(0, CBOR)],
  ['{"repeated":"repeated"}', 5, text(3, 0xa1, 0xc6, cborText('repeated'), 0xc7, 0)],
].map(([json, version, fields]) => [json, version, bytes(fields)]);

/** Three keys of version 5, whose strings are defined by earlier keys. */
export const SHARING_KEYS = [
  ['first', 1, 0, [0x81, 0xc6, cborText('shared text')]],
  ['second', 1, 1, [0x81, 0xc7, 0]],
  ['third', 2, 1, [0x82, 0xc6, cborText('another text'), 0xc7, 0]],
].map(([key, marker, defined, cbor]) => [7, string(key), idOf(5), text(marker, little(4, defined), cbor), 0]);
