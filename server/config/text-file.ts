// Text files that people edit, read alike however an editor saved them.

import { closeSync, openSync, readSync } from 'node:fs';
import { StartError } from './settings.js';

/** A larger file is refused. It is read whole, and the path may name a device that never ends. */
export const TEXT_FILE_BYTES_MAX = 64 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;

const FILE_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or folder',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
};

/** The text without a byte-order mark, and with `\n` for every line end. Throws a StartError that names the file. */
export function readTextFile(path: string): string {
  try {
    return decodeText(readBounded(path));
  } catch (cause) {
    throw new StartError(`cannot read ${path}: ${explainFileFailure(cause)}`, { cause });
  }
}

export function explainFileFailure(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return ('code' in error && FILE_FAILURES[String(error.code)]) || error.message;
}

function readBounded(path: string): Buffer {
  const file = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let total = 0; total <= TEXT_FILE_BYTES_MAX; ) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = readSync(file, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(Buffer.from(chunk.subarray(0, length)));
      total += length;
    }
    throw new Error('it is larger than 64 MiB');
  } finally {
    closeSync(file);
  }
}

/** Without a mark, UTF-16 shows by the zero byte of its first character, which is ASCII in every format read here. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8';
}

/** A legacy code page is refused, because a guess at it could change a password. In a `#` comment it does no harm. */
function decodeText(bytes: Buffer): string {
  const lines = new TextDecoder(encodingOf(bytes))
    .decode(bytes)
    .split(/\r*\n|\r/)
    // Files that were joined keep their marks, and DOS ends a file with Ctrl-Z.
    .map((line) => line.replace(/^\ufeff+/, '').replaceAll('\x1a', ''));
  const damaged = lines.findIndex((line) => /[\0\ufffd]/.test(line) && !/^\s*#/.test(line));
  if (damaged >= 0) throw new Error(`line ${damaged + 1} is neither UTF-8 nor UTF-16. Save the file as UTF-8`);
  return lines.join('\n');
}
