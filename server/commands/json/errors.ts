// Errors in RedisJSON's words.

import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { type JsonPath, type JsonValue, kindOf } from '../../structures/json/index.js';

const SHOWN_PATH_BYTES_MAX = 256;

export const NO_DOCUMENT = new ReplyError("could not perform this operation on a key that doesn't exist");

/** A legacy path has no match of the right type. That stays so until an edit touches what the path reaches. */
export class PathError extends ReplyError {}

/** `alternative` follows an "or", where the path may also have matched the wrong type. */
export function noSuchPath({ fullText }: JsonPath, alternative?: string): PathError {
  return new PathError(`Path '${shown(fullText)}' does not exist${alternative ? ` or ${alternative}` : ''}`);
}

export function wrongKind(expected: string, found: JsonValue): PathError {
  return new PathError(`wrong type of path value - expected ${expected} but found ${kindOf(found)}`, 'WRONGTYPE');
}

function shown(text: Bytes): Bytes {
  return text.length > SHOWN_PATH_BYTES_MAX ? `${text.slice(0, SHOWN_PATH_BYTES_MAX)}...` : text;
}
