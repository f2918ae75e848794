// A JSON document stands as its text, because most readers of JSON would reorder its keys and round its integers.
// A large one is an array of pieces of that text.

import { Joiner } from '../../../structures/joiner.js';
import { JSON_TYPE_NAME } from '../../../structures/json/document.js';
import {
  JsonDocument,
  JsonError,
  parseJson,
  printJson,
  type ReadonlyJsonDocument,
} from '../../../structures/json/index.js';
import { checkWeight, STORED_DEPTH_MAX } from '../../../structures/json/limits.js';
import { isPrintedInPieces, textPiecesOf } from '../../../structures/json/print.js';
import type { JsonValue } from '../../../structures/json/value.js';
import { BackupError } from '../error.js';
import type { Json, JsonCodec, Quote } from './format.js';

function* quotedPieces(root: JsonValue, quote: Quote): Iterable<Json> {
  for (const piece of textPiecesOf(root)) yield quote(piece);
}

function reporting<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof JsonError ? new BackupError(`in a JSON document, ${error.message}`) : error;
  }
}

export const documentCodec: JsonCodec<ReadonlyJsonDocument> = {
  typeName: JSON_TYPE_NAME,
  write: ({ root }, quote) => (isPrintedInPieces(root) ? quotedPieces(root, quote) : quote(printJson(root))),
  startReading(strings) {
    const text = new Joiner();
    let length = 0;
    return {
      add(json) {
        for (const item of Array.isArray(json) ? json : [json]) {
          const piece = strings.bytes(item, "a document's text");
          length += piece.length;
          reporting(() => checkWeight(length));
          text.add(piece);
        }
      },
      finish: () => reporting(() => new JsonDocument(parseJson(text.finish(), STORED_DEPTH_MAX))),
    };
  },
};
