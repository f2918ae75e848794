// Documents take RedisJSON's own form, a module's value, so they travel to and from a Redis that has that module.
//
//   version  fields
//   0        a tree: each node's kind, and then its contents
//   2        the text, and a count of search indexes, which is followed by two names unless it is 0
//   3        the text. Tidewatch writes this one.
//   4, 5     CBOR, which json-cbor.ts reads

import { willAllocate } from '../../../structures/allowance.js';
import type { Bytes } from '../../../structures/bytes.js';
import { JSON_TYPE_NAME } from '../../../structures/json/document.js';
import {
  JsonArray,
  JsonDocument,
  JsonError,
  type JsonValue,
  parseJson,
  printJson,
  type ReadonlyJsonDocument,
} from '../../../structures/json/index.js';
import { checkWeight, STORED_DEPTH_MAX } from '../../../structures/json/limits.js';
import { Members } from '../../../structures/json/members.js';
import { checkedText } from '../../../structures/json/parse.js';
import { isPrintedInPieces, textPiecesOf } from '../../../structures/json/print.js';
import { floatOf, integerOf, weightOf } from '../../../structures/json/value.js';
import { RdbError } from '../error.js';
import { RdbType } from '../format.js';
import { LackedTypeError } from '../lacked-types.js';
import { FieldTag, skipModuleFields } from '../module-data.js';
import { moduleIdOf } from '../module-id.js';
import type { RdbReader } from '../reader.js';
import type { RdbWriter } from '../writer.js';
import { type Codec, writeString } from './codec.js';
import { readBareCbor, readMarkedCbor } from './json-cbor.js';

const WRITTEN_ID = moduleIdOf({ name: JSON_TYPE_NAME, version: 3 });
const NodeKind = { null: 1, string: 2, float: 4, integer: 8, boolean: 16, object: 32, array: 64, member: 128 } as const;
const NODE_BYTES = 96;

function expectTag(reader: RdbReader, what: string, ...tags: number[]): RdbReader {
  if (!tags.includes(reader.length())) throw new JsonError(`${what} is missing`);
  return reader;
}

const readString = (reader: RdbReader): Bytes => expectTag(reader, 'a string', FieldTag.string).string();
const readCount = (reader: RdbReader): number => expectTag(reader, 'a count', FieldTag.unsigned).length();
const readBlock = (reader: RdbReader): Buffer => expectTag(reader, 'a string', FieldTag.string).block();
const readText = (reader: RdbReader): JsonValue => parseJson(readString(reader), STORED_DEPTH_MAX);

function readNode(reader: RdbReader, depthLeft = STORED_DEPTH_MAX): JsonValue {
  willAllocate(NODE_BYTES);
  const kind = readCount(reader);
  if (kind === NodeKind.null) return null;
  if (kind === NodeKind.string) return checkedText(readString(reader));
  if (kind === NodeKind.boolean) return readString(reader)[0] === '1';
  if (kind === NodeKind.integer) {
    return integerOf(
      BigInt.asIntN(64, expectTag(reader, 'an integer', FieldTag.unsigned, FieldTag.signed).bigLength()),
    );
  }
  if (kind === NodeKind.float) {
    const float = expectTag(reader, 'a number', FieldTag.double).double();
    if (!Number.isFinite(float)) throw new JsonError('a number is not finite');
    return floatOf(float);
  }
  if (kind !== NodeKind.array && kind !== NodeKind.object) throw new JsonError(`no value has the kind ${kind}`);
  if (depthLeft === 0) throw new JsonError('recursion limit exceeded');
  const [items, members] = [[] as JsonValue[], new Members()];
  for (let left = readCount(reader); left > 0; left--) {
    if (kind === NodeKind.array) items.push(readNode(reader, depthLeft - 1));
    else if (readCount(reader) !== NodeKind.member) throw new JsonError('an object holds something that is no member');
    else members.add(checkedText(readString(reader)), readNode(reader, depthLeft - 1));
  }
  return kind === NodeKind.array ? JsonArray.of(items) : members.finish();
}

const READERS: Readonly<Record<number, ((reader: RdbReader) => JsonValue) | undefined>> = {
  0: readNode,
  2(reader) {
    const root = readText(reader);
    if (readCount(reader) > 0) for (let left = 2; left > 0; left--) readString(reader);
    return root;
  },
  3: readText,
  4: (reader) => readBareCbor(readBlock(reader), reader),
  5: (reader) => readMarkedCbor(readBlock(reader), reader),
};

/** For a reader that is behind the module's id. */
export function readDocument(reader: RdbReader, version: number): JsonDocument {
  const read = READERS[version];
  if (!read)
    throw new LackedTypeError(`version ${version} of the type`, JSON_TYPE_NAME, () => skipModuleFields(reader));
  try {
    const root = read(reader);
    checkWeight(weightOf(root));
    if (reader.length() !== FieldTag.end) throw new JsonError('there is more after its last field');
    return new JsonDocument(root);
  } catch (error) {
    throw error instanceof JsonError ? new RdbError(`in a JSON document, ${error.message}`) : error;
  }
}

/** The length comes ahead of the text. Printing twice takes no memory for the whole, and lets other work run. */
function* writeInPieces(out: RdbWriter, root: JsonValue): Iterable<void> {
  let length = 0;
  for (const piece of textPiecesOf(root)) {
    length += piece.length;
    yield* out.pauseAfterWork(piece.length);
  }
  out.length(length);
  for (const piece of textPiecesOf(root)) yield* out.content(piece);
}

export const jsonCodec: Codec<ReadonlyJsonDocument> = {
  typeName: JSON_TYPE_NAME,
  writtenType: RdbType.module,
  *write(out, { root }) {
    out.bigLength(WRITTEN_ID);
    out.length(FieldTag.string);
    yield* isPrintedInPieces(root) ? writeInPieces(out, root) : writeString(out, printJson(root));
    out.length(FieldTag.end);
  },
  // All modules' values have one RDB type, whose reader goes by the id.
  readers: {},
};
