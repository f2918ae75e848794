import { type Entry, finishLoading, holdsEntry, loadEntry } from '../../store/entries.js';
import { METADATA_DB } from '../../store/metadata.js';
import type { Store } from '../../store/store.js';
import type { Value } from '../../store/value.js';
import { describeEntry } from '../describe-entry.js';
import { RdbError } from '../rdb/error.js';
import { isRdbHeader, RDB_HEADER_BYTES, type ReadOptions, readRdbFile } from '../rdb/file.js';
import { RdbReader } from '../rdb/reader.js';
import { BackupError } from './error.js';
import { readLines } from './jsonl/lines.js';
import { readJsonLines } from './jsonl/read.js';

const GZIP_MAGIC = '1f8b';

/**
 * Reads a whole backup of either format into an empty store in which no key expires, or throws a BackupError that says
 * where and why it cannot. `nextChunk` gives no bytes at the end.
 */
export function decodeBackup(nextChunk: () => Buffer, store: Store, options?: ReadOptions): void {
  let start = Buffer.alloc(0);
  for (let size = -1; size < start.length && start.length < RDB_HEADER_BYTES; ) {
    size = start.length;
    start = Buffer.concat([start, nextChunk()]);
  }
  function* chunks(): Generator<Buffer, undefined> {
    for (let chunk: Buffer = start; chunk.length > 0; chunk = nextChunk()) yield chunk;
  }
  const take = (entry: Entry<Value>): void => {
    if (holdsEntry(store, entry)) throw new BackupError(`${describe(entry)} comes twice`);
    loadEntry(store, entry);
  };

  if (start.toString('hex', 0, 2) === GZIP_MAGIC) throw new BackupError('it is compressed: unpack it with gunzip');
  if (isRdbHeader(start)) readRdb(chunks(), take, options);
  else readJsonLines(readLines(start, chunks()), take);
  finishLoading(store);
}

function describe(entry: Entry): string {
  return describeEntry(entry) + (entry.db === METADATA_DB ? '' : ` of database ${entry.db}`);
}

function readRdb(
  chunks: Iterator<Buffer, undefined>,
  take: (entry: Entry<Value>) => void,
  options?: ReadOptions,
): void {
  const reader = new RdbReader(() => chunks.next().value);
  try {
    for (const entry of readRdbFile(reader, undefined, options)) take(entry);
  } catch (error) {
    throw error instanceof RdbError ? new BackupError(error.message) : error;
  }
  // An append-only file may begin as an RDB file does, and its commands would be lost.
  if (!reader.isAtEnd) throw new BackupError(`it goes on after the end of its RDB data (at byte ${reader.offset})`);
}
