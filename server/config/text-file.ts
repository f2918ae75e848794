// Files that people edit. Editors and shells add byte-order marks, save as UTF-16, and end lines in three ways.

import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';

/** Debian's redis.conf, nearly all comments, takes 0.1 MB. A larger file than this is refused. */
export const TEXT_FILE_BYTES_MAX = 4 * 1024 * 1024;

/** The message is one line that names the file, and never quotes it: it may hold secrets. */
export class TextFileError extends Error {
  override readonly name = 'TextFileError';
}

export interface TextFile {
  /** Without a byte-order mark, and with `\n` for every line end. */
  readonly text: string;
  /** Gives other text the encoding, byte-order mark and line ends of this file. */
  encode(text: string): Buffer;
}

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

const BYTE_ORDER_MARK = '\ufeff';
const LINE_END = /\r{1,2}\n|\r|\n/g;
const LONE_SURROGATE = /\p{Surrogate}/u;

export function readTextFile(file: string): TextFile {
  return decodeTextFile(readSmallFile(file), file);
}

/** Reads to the end rather than by size, so that a pipe works and an endless device is refused. */
export function readSmallFile(file: string): Buffer {
  const bytes = Buffer.allocUnsafe(TEXT_FILE_BYTES_MAX + 1);
  let length = 0;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, 'r');
    for (let count = 1; count > 0 && length < bytes.length; length += count) {
      count = readSync(descriptor, bytes, length, bytes.length - length, null);
    }
  } catch (error) {
    throw new TextFileError(`cannot read ${file}: ${reasonOf(error)}`, { cause: error });
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  if (length > TEXT_FILE_BYTES_MAX) throw new TextFileError(`${file} is larger than ${TEXT_FILE_BYTES_MAX >> 20} MB`);
  return Buffer.from(bytes.subarray(0, length));
}

/** Such as "permission denied", without the call and the path that Node's own message repeats. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return ('errno' in error && getSystemErrorMap().get(Number(error.errno))?.[1]) || error.message;
}

export function decodeTextFile(bytes: Buffer, file: string): TextFile {
  const encoding = encodingOf(bytes);

  let raw: string;
  if (encoding === 'utf-8') {
    expectUtf8(bytes, file);
    raw = bytes.toString('utf8');
  } else {
    const whole = Buffer.from(bytes.subarray(0, bytes.length & ~1));
    raw = (encoding === 'utf-16be' ? whole.swap16() : whole).toString('utf16le');
    const broken = LONE_SURROGATE.exec(raw);
    if (broken || whole.length < bytes.length) {
      throw faultAfter(file, raw.slice(0, broken?.index), 'this line is not valid UTF-16');
    }
  }
  if (raw.includes('\0'))
    throw faultAfter(file, raw.slice(0, raw.indexOf('\0')), 'this line holds a NUL, as no text does');

  const mark = raw.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : '';
  const lineEnd = raw.includes('\r\n') ? '\r\n' : '\n';
  return {
    // Joining files leaves their marks at the starts of later lines.
    text: raw.replace(LINE_END, '\n').replace(/(?<=^|\n)\ufeff+/g, ''),
    encode(text) {
      const encoded = Buffer.from(mark + text.replaceAll('\n', lineEnd), encoding === 'utf-8' ? 'utf8' : 'utf16le');
      return encoding === 'utf-16be' ? encoded.swap16() : encoded;
    },
  };
}

/** For a file that another reader takes as UTF-8, whatever it is. */
export function expectUtf8(bytes: Buffer, file: string): void {
  if (encodingOf(bytes) !== 'utf-8') throw new TextFileError(`${file} is in UTF-16; save the file as UTF-8`);
  if (!isUtf8(bytes)) throw faultAfter(file, linesBeforeInvalidUtf8(bytes), 'this line is not valid UTF-8');
}

function faultAfter(file: string, before: string, fault: string): TextFileError {
  return new TextFileError(`${file}:${before.split(LINE_END).length}: ${fault}; save the file as UTF-8`);
}

/** Without a mark, UTF-16 shows by the zero byte in its first character, which is ASCII in any file of ours. */
export function encodingOf([first, second]: Buffer): Encoding {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return 'utf-16be';
  return 'utf-8';
}

function linesBeforeInvalidUtf8(bytes: Buffer): string {
  const text = bytes.toString('latin1');
  for (const { 0: run, index } of text.matchAll(/[\x80-\xff]+/g)) {
    if (!isUtf8(Buffer.from(run, 'latin1'))) return text.slice(0, index);
  }
  return text;
}
