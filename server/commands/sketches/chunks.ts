// SCANDUMP and LOADCHUNK, which carry a filter in pieces. The chunk that comes with the iterator 1 has the filter's
// numbers, and each later one a run of its pages. Every chunk ends in a checksum of its content, its iterator and the
// filter's type, so one that is damaged or out of place is refused.

import CRC32 from 'crc-32';
import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { OK, type Reply, type ReplyError } from '../../protocol/reply.js';
import { willAllocateBuffers } from '../../structures/allowance.js';
import { type Bytes, bufferOf } from '../../structures/bytes.js';
import type { ContainerType } from '../../structures/container.js';
import { DamagedValue, FieldReader } from '../../structures/extension/index.js';
import { Cells } from '../../structures/sketches/cells.js';
import type { Reading, Sketch, SketchCodec } from '../../structures/sketches/sketch.js';
import { eventOf, NOT_FOUND, READS, refuse } from './shared.js';

const HEADER = 1;
/** 1 MiB. */
const CHUNK_PAGES = 32;
const NUMBER_BYTES = 8;
const CHECKSUM_BYTES = 4;

type Dumpable = Reading<Sketch, 'numbers' | 'tables'>;

export interface Chunking<R extends Dumpable, W extends Sketch & R> {
  readonly prefix: string;
  readonly type: ContainerType<R, W>;
  readonly codec: SketchCodec;
  /** What comes with the iterator 0 at the end. */
  readonly lastChunk: Reply;
  readonly errors: Readonly<Record<'iterator' | 'header' | 'chunk', ReplyError>>;
}

function checksumOf({ name, version }: SketchCodec, iterator: number, content: Uint8Array): number {
  return CRC32.buf(content, CRC32.str(`${name} ${version} ${iterator}`));
}

function seal(codec: SketchCodec, iterator: number, pieces: readonly Uint8Array[]): Bytes {
  willAllocateBuffers(pieces.reduce((bytes, { length }) => bytes + 2 * length, 0));
  const chunk = Buffer.concat([...pieces, Buffer.alloc(CHECKSUM_BYTES)]);
  chunk.writeInt32LE(checksumOf(codec, iterator, chunk.subarray(0, -CHECKSUM_BYTES)), chunk.length - CHECKSUM_BYTES);
  return chunk.toString('latin1');
}

function unseal(codec: SketchCodec, iterator: number, bytes: Bytes): Buffer | undefined {
  if (bytes.length <= CHECKSUM_BYTES) return undefined;
  const chunk = bufferOf(bytes);
  const content = chunk.subarray(0, -CHECKSUM_BYTES);
  return chunk.readInt32LE(content.length) === checksumOf(codec, iterator, content) ? content : undefined;
}

function headerOf({ numbers }: Dumpable): Buffer {
  const header = Buffer.alloc(numbers.length * NUMBER_BYTES);
  for (const [i, number] of numbers.entries()) header.writeDoubleLE(number, i * NUMBER_BYTES);
  return header;
}

function blankFrom(codec: SketchCodec, header: Buffer): Sketch | undefined {
  if (header.length % NUMBER_BYTES !== 0) return undefined;
  let at = 0;
  const fields = new FieldReader(() =>
    at * NUMBER_BYTES < header.length ? header.readDoubleLE(at++ * NUMBER_BYTES) : undefined,
  );
  try {
    // The tables come after all numbers, so a header with more is refused before anything is allocated.
    return codec.assemble(fields, (length, bits) => Cells.blank(fields.end(length), bits));
  } catch (error) {
    if (error instanceof DamagedValue) return undefined;
    throw error;
  }
}

/** None past the end. */
function pagesOf({ tables }: Dumpable, iterator: number): { table: Cells; index: number }[] {
  const pages = [];
  let index = (iterator - HEADER - 1) * CHUNK_PAGES;
  for (const table of tables) {
    for (; index < table.pageCount && pages.length < CHUNK_PAGES; index++) pages.push({ table, index });
    index -= table.pageCount;
  }
  return pages;
}

export function chunkCommands<R extends Dumpable, W extends Sketch & R>(chunking: Chunking<R, W>): CommandSpec[] {
  const { prefix, type, codec, lastChunk, errors } = chunking;

  function scanDump({ db }: Context, [, key, after]: Args): Reply {
    const filter = db.read(key, type) ?? refuse(NOT_FOUND);
    const iterator = parseAtLeast(after, 0, errors.iterator) + 1;
    const pieces =
      iterator === HEADER
        ? [headerOf(filter)]
        : pagesOf(filter, iterator).map(({ table, index }) => table.pageAt(index));
    return pieces.length === 0 ? [0, lastChunk] : [iterator, seal(codec, iterator, pieces)];
  }

  function loadChunk({ db }: Context, args: Args): Reply {
    const [, key, position, bytes] = args;
    const iterator = parseAtLeast(position, HEADER, errors.iterator);
    const filter = db.writeExisting(key, type, eventOf(args));
    const content = unseal(codec, iterator, bytes);
    if (iterator === HEADER) {
      db.setKeepingDeadline(key, (content && blankFrom(codec, content)) ?? refuse(errors.header), eventOf(args));
      return OK;
    }
    if (!filter) throw NOT_FOUND;
    const pages = pagesOf(filter, iterator);
    const sizes = pages.map(({ table, index }) => table.pageAt(index).length);
    if (!content || content.length !== sizes.reduce((sum, size) => sum + size, 0)) throw errors.chunk;
    let at = 0;
    for (const [i, { table, index }] of pages.entries()) {
      filter.overwritePage(table, index, content.subarray(at, at + sizes[i]));
      at += sizes[i];
    }
    return OK;
  }

  return [
    {
      name: `${prefix}.scandump`,
      summary: 'Returns the next chunk of a filter, with its iterator. The first and the last iterator are 0.',
      syntax: 'key iterator',
      ...READS,
      flags: ['readonly'],
      unwatchable: 'depends on how the value is stored',
      run: scanDump,
    },
    {
      name: `${prefix}.loadchunk`,
      summary: "Restores a chunk from Tidewatch's SCANDUMP. The first replaces the filter.",
      syntax: 'key iterator data',
      flags: ['write', 'denyoom'],
      keys: [keyAt(1, 'RW', 'update')],
      run: loadChunk,
    },
  ];
}
