import { expect, test } from 'vitest';
import { NotRespError, RespReader } from '../../common/resp/reader.js';

const TAGGED = {
  types: '+-:,(#_$=!*~>%|',
  scalar: (type, text) => `${type}${text}`,
  aggregate: (type, items) => [type, ...items],
};

function readInPieces(text, pieceBytes, format = {}, bytesMax = Infinity) {
  const [bytes, reader, replies] = [Buffer.from(text), new RespReader({ ...TAGGED, ...format }), []];
  for (let at = 0; at < bytes.length; at += pieceBytes) {
    reader.readAll(bytes.subarray(at, at + pieceBytes), (reply) => replies.push(reply), bytesMax);
  }
  return replies;
}

test('replies are the same wherever the chunks are cut', () => {
  const text =
    '+a\nb\r\n$5\r\n李\r\n\r\n$0\r\n\r\n*-1\r\n|1\r\n+k\r\n+v\r\n%1\r\n:1\r\n*2\r\n>1\r\n+push\r\n~0\r\n_\r\n';
  const expected = ['+a\nb', '$李\r\n', '$', '*null', ['%', ':1', ['*', ['~'], '_']]];
  for (let size = 1; size <= text.length; size++) {
    expect(readInPieces(text, size, { bulkEncoding: 'utf8' })).toEqual(expected);
  }
});

test('a reply that is too large is skipped, and the next is read', () => {
  for (const size of [1, 7, 1000]) {
    expect(readInPieces(`*1\r\n$200\r\n${'x'.repeat(200)}\r\n+OK\r\n`, size, {}, 100)).toEqual([undefined, '+OK']);
  }
});

test.each([
  ['H', {}],
  ['*', { types: '+-' }],
  ['$x\r\n', {}],
  ['$1\r\nab\n', {}],
  ['$1\r\na\rb', {}],
  ['*99999999999\r\n', {}],
  ['+12345', { lineBytesMax: 5 }],
  ['*1\r\n*1\r\n*0\r\n', { depthMax: 2 }],
])('%j is refused with %j', (text, format) => {
  for (const size of [1, 2, 1000]) expect(() => readInPieces(text, size, format)).toThrow(NotRespError);
});
