// Function libraries, as RDB files and the payloads of FUNCTION DUMP hold them: an opcode, and the code as a string.

import { ReplyError } from '../../protocol/reply.js';
import { type Library, libraryOf } from '../../store/libraries.js';
import { writeString } from './codecs/codec.js';
import { quoted, RdbError, UnsupportedRdbError } from './error.js';
import { Opcode } from './format.js';
import { openPayload, sealPayload } from './payload.js';
import type { RdbReader } from './reader.js';
import type { RdbWriter } from './writer.js';

/** Reads what follows the opcode. */
export function readLibrary(reader: RdbReader): Library {
  const code = reader.string();
  try {
    return libraryOf(code);
  } catch (error) {
    if (!(error instanceof ReplyError)) throw error;
    const [firstLine] = code.split('\n', 1);
    throw new UnsupportedRdbError(
      `the function library ${quoted(firstLine)} is not supported: ${quoted(error.message)}`,
    );
  }
}

export function* writeLibrary(out: RdbWriter, { code }: Library): Iterable<void> {
  out.byte(Opcode.functions);
  yield* writeString(out, code);
}

export function writeFunctionsPayload(libraries: readonly Library[]): Iterable<Buffer> {
  return sealPayload(function* (out) {
    for (const library of libraries) yield* writeLibrary(out, library);
  });
}

/** Undefined where the checksum or the version is wrong. It reads no more than one library past `countMax`. */
export function readFunctionsPayload(payload: Buffer, countMax: number): Library[] | undefined {
  const reader = openPayload(payload)?.reader;
  if (!reader) return undefined;
  const libraries: Library[] = [];
  while (!reader.isAtEnd && libraries.length <= countMax) {
    if (reader.byte() !== Opcode.functions) throw new RdbError('given type is not a function');
    libraries.push(readLibrary(reader));
  }
  return libraries;
}
