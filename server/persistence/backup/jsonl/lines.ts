// Turns a file's bytes into lines of text, as whatever editor last saved it. Nothing is ever replaced or guessed.

import { isUtf8 } from 'node:buffer';
import { bufferOf, isAscii } from '../../../structures/bytes.js';
import { BackupError } from '../error.js';

/** Far above any line that a backup has, and room for values that people write on one line. */
const LINE_BYTES_MAX = 64 * 1024 * 1024;
const LINE_END = /\r\n|\n|\r/;

/** `start` has at least the first four bytes. JSON begins in ASCII, so its zero bytes tell UTF-16 without a mark. */
function encodingOf(start: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const hex = start.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff|7b000000|0000007b)/.test(hex)) throw new BackupError('it is UTF-32: save it as UTF-8');
  if (/^(fffe|(?!00)..00..00)/.test(hex)) return 'utf-16le';
  return /^(feff|00(?!00)..00)/.test(hex) ? 'utf-16be' : 'utf-8';
}

/** Unlike a TextDecoder, this keeps half of a surrogate pair, for the record that has it to be refused. */
function* decodeUtf16(chunks: Iterable<Buffer>, isBigEndian: boolean): Iterable<string> {
  let odd = Buffer.alloc(0);
  for (const chunk of chunks) {
    const bytes = Buffer.concat([odd, chunk]);
    const even = bytes.subarray(0, bytes.length & ~1);
    odd = bytes.subarray(even.length);
    yield (isBigEndian ? even.swap16() : even).toString('utf16le');
  }
  if (odd.length > 0) throw new BackupError('the file ends within a UTF-16 character');
}

function* decodeLatin1(chunks: Iterable<Buffer>): Iterable<string> {
  for (const chunk of chunks) yield chunk.toString('latin1');
}

function* split(texts: Iterable<string>): Iterable<string> {
  let unfinished = '';
  let endedInReturn = false;
  for (const text of texts) {
    const lines = (endedInReturn && text[0] === '\n' ? text.slice(1) : text).split(LINE_END);
    if (text) endedInReturn = text.endsWith('\r');
    lines[0] = unfinished + lines[0];
    if (lines[0].length > LINE_BYTES_MAX) throw new BackupError('it is longer than 64 MiB: cut it into parts');
    unfinished = lines.pop() ?? '';
    yield* lines;
  }
  if (unfinished) yield unfinished;
}

/** An error is about the line that was to come next. */
export function* readLines(start: Buffer, chunks: Iterable<Buffer>): Iterable<string> {
  const encoding = encodingOf(start);
  if (encoding !== 'utf-8') return yield* split(decodeUtf16(chunks, encoding === 'utf-16be'));
  for (const line of split(decodeLatin1(chunks))) {
    const bytes = isAscii(line) ? undefined : bufferOf(line);
    if (bytes && !isUtf8(bytes)) {
      throw new BackupError('it is not valid UTF-8: save the file as UTF-8, and write other bytes as {"base64":"..."}');
    }
    yield bytes?.toString() ?? line;
  }
}
