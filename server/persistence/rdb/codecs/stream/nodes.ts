// A stream's entries lie in nodes. A node is a base ID, and a listpack of a head and then entries:
//
//   head   live count, deleted count, name count, names, 0
//   entry  flags, differences from the base's two halves, fields, the number of these elements
//
// An entry's fields are its values alone where it has the head's names, and otherwise a count, names and values.

import type { Bytes } from '../../../../structures/bytes.js';
import {
  formatId,
  ID_BYTES,
  idOf,
  RECORD_BYTES_MAX,
  type ReadonlyStream,
  recordBytesAtMost,
  type Stream,
  type StreamEntry,
  type StreamId,
} from '../../../../structures/stream/index.js';
import { RdbError, UnsupportedRdbError } from '../../error.js';
import { ELEMENT_BYTES, type Packed } from '../../packed/block.js';
import { readListpack, writeListpack } from '../../packed/listpack.js';
import type { RdbReader } from '../../reader.js';
import type { RdbWriter } from '../../writer.js';
import { differenceOf, halvesOf, sumOf } from './numbers.js';

const IS_DELETED = 1;
const SHARES_NAMES = 2;
const HEAD_END = 0;

/** A node for each page. */
export function* writeNodes(out: RdbWriter, stream: ReadonlyStream): Iterable<void> {
  out.length(stream.pageCount);
  for (const entries of stream.pages()) {
    out.string(entries[0].id);
    yield* writeListpack(out, packNode(entries));
  }
}

function packNode(entries: readonly StreamEntry[]): Packed[] {
  const [baseMs, baseSequence] = halvesOf(entries[0].id);
  const names = entries[0].fields.filter((_, i) => i % 2 === 0);
  const elements: Packed[] = [entries.length, 0, names.length, ...names, HEAD_END];
  for (const { id, fields } of entries) {
    const start = elements.length;
    const sharesNames = fields.length === 2 * names.length && names.every((name, i) => name === fields[2 * i]);
    const [ms, sequence] = halvesOf(id);
    elements.push(sharesNames ? SHARES_NAMES : 0, differenceOf(ms, baseMs), differenceOf(sequence, baseSequence));
    if (!sharesNames) elements.push(fields.length / 2);
    for (let i = 0; i < fields.length; i++) if (!sharesNames || i % 2 === 1) elements.push(fields[i]);
    elements.push(elements.length - start);
  }
  return elements;
}

/** Appends the node's live entries. */
export function readNode(reader: RdbReader, stream: Stream): void {
  const base = reader.string();
  check(base.length === ID_BYTES);
  const [baseMs, baseSequence] = halvesOf(base);
  const node = new NodeCursor(readListpack(reader));
  const [liveCount, deletedCount] = [node.count(), node.count()];
  const expectedLength = stream.length + liveCount;
  const names = node.texts(node.count());
  const namesBytes = names.reduce((bytes, name) => bytes + ELEMENT_BYTES + name.length, 0);
  check(node.count() === HEAD_END);

  for (let left = liveCount + deletedCount; left > 0; left--) {
    const start = node.at;
    const flags = node.count();
    const id = idOf(sumOf(baseMs, node.integer()), sumOf(baseSequence, node.integer()));
    if (flags & SHARES_NAMES) reader.unfold(namesBytes);
    const fields = flags & SHARES_NAMES ? node.valuesFor(names) : node.texts(2 * node.count());
    check(node.at - start === node.count());
    if (!(flags & IS_DELETED)) append(stream, id, fields);
  }
  check(node.isAtEnd && stream.length === expectedLength);
}

function append(stream: Stream, id: StreamId, fields: readonly Bytes[]): void {
  if (id <= stream.lastId) throw new RdbError(`the stream entry ${formatId(id)} is out of order`);
  if (fields.length === 0) throw new RdbError(`the stream entry ${formatId(id)} has no fields`);
  if (recordBytesAtMost(fields) > RECORD_BYTES_MAX) {
    throw new UnsupportedRdbError(`the stream entry ${formatId(id)} has more than ${RECORD_BYTES_MAX} bytes`);
  }
  stream.append(id, fields);
}

function check(isSound: boolean): asserts isSound {
  if (!isSound) throw new RdbError('a node of a stream is damaged');
}

class NodeCursor {
  at = 0;

  constructor(private readonly elements: readonly Packed[]) {}

  get isAtEnd(): boolean {
    return this.at === this.elements.length;
  }

  integer(): number | bigint {
    const element = this.#next();
    check(typeof element !== 'string');
    return element;
  }

  count(): number {
    const element = this.#next();
    check(typeof element === 'number' && element >= 0);
    return element;
  }

  texts(count: number): Bytes[] {
    const texts: Bytes[] = [];
    while (texts.length < count) texts.push(String(this.#next()));
    return texts;
  }

  /** Names and values in turn. */
  valuesFor(names: readonly Bytes[]): Bytes[] {
    const fields: Bytes[] = [];
    for (const name of names) fields.push(name, String(this.#next()));
    return fields;
  }

  #next(): Packed {
    check(!this.isAtEnd);
    return this.elements[this.at++];
  }
}
