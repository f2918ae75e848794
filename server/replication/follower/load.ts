// Builds a new store from the data of a full sync, in slices, while clients go on reading the old one.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { StartError } from '../../config/settings.js';
import { MEMORY_FULL } from '../../memory/guard.js';
import { UnsupportedRdbError } from '../../persistence/rdb/error.js';
import { isRdbHeader, RDB_HEADER_BYTES, type ReadOptions, readRdbFile } from '../../persistence/rdb/file.js';
import { RdbReader } from '../../persistence/rdb/reader.js';
import { snapshotEntriesOf } from '../../persistence/snapshot-file.js';
import { ReplyError } from '../../protocol/reply.js';
import { type Entry, loadEntry } from '../../store/entries.js';
import { commitPosition, type Position, positionOf } from '../../store/position.js';
import { notePrimaryRelease } from '../../store/primary-traits.js';
import { DATABASE_COUNT, Store } from '../../store/store.js';
import type { Value } from '../../store/value.js';
import { copyOwnIndexes } from '../own-indexes.js';
import type { ReplicationParts } from '../parts.js';
import type { Spool } from './download.js';
import { Halt, MEMORY_IS_FULL } from './halt.js';

/** On the real clock. One value is never split, so a large one makes its slice longer. */
const SLICE_MS = 4;
const CHUNK_BYTES = 256 * 1024;

export async function loadData(
  parts: Pick<ReplicationParts, 'clock' | 'config' | 'logger' | 'memory' | 'store'>,
  spool: Spool,
  at: Position,
  signal: AbortSignal,
): Promise<Store> {
  // Keys that are past their time are hidden as they are loaded, so no view ever shows them.
  const loaded = new Store(parts.clock, 'follower');
  // They are built as the keys arrive, so searches go on without a wait.
  copyOwnIndexes(parts.store, loaded);
  let { db } = at;
  const options: ReadOptions = {
    skipsUnsupportedTypes: parts.config.current.skipUnsupportedTypes,
    onWarning: (warning) => parts.logger.warn(`in the primary's data, ${warning}`),
  };
  let release = '';
  const entries = entriesIn(spool, options, (name, value) => {
    if (name === 'redis-ver') release = value;
    if (name === 'repl-stream-db' && /^\d+$/.test(value) && Number(value) < DATABASE_COUNT) db = Number(value);
  });
  try {
    while (parts.memory.separately(() => loadSlice(parts, loaded, entries))) {
      await nextTurn();
      signal.throwIfAborted();
    }
  } catch (thrown) {
    if (thrown instanceof ReplyError)
      throw new Halt(`${MEMORY_IS_FULL}: a full sync needs room for the old data and the new`);
    const isLasting = thrown instanceof UnsupportedRdbError || thrown instanceof StartError;
    throw isLasting ? new Halt(`the primary's data cannot be loaded: ${thrown.message}`) : thrown;
  }
  notePrimaryRelease(loaded, release);
  commitPosition(loaded, { ...at, db: positionOf(loaded)?.db ?? db });
  return loaded;
}

/** Returns whether there is more. */
function loadSlice(
  { memory }: Pick<ReplicationParts, 'clock' | 'memory'>,
  loaded: Store,
  entries: Iterator<Entry<Value>>,
): boolean {
  const bytesBefore = loaded.memoryBytes;
  const endsAt = performance.now() + SLICE_MS;
  let next = entries.next();
  for (; !next.done; next = entries.next()) {
    loadEntry(loaded, next.value);
    if (performance.now() > endsAt) break;
  }
  const bytes = loaded.memoryBytes;
  if (bytes > memory.dataLimitBytes || !memory.canGrow(Math.max(0, bytes - bytesBefore))) throw MEMORY_FULL;
  return !next.done;
}

function entriesIn(
  spool: Spool,
  options: ReadOptions,
  onAux: (name: string, value: string) => void,
): Iterator<Entry<Value>> {
  const header = Buffer.alloc(RDB_HEADER_BYTES);
  spool.read(header, 0);
  if (!isRdbHeader(header)) {
    return snapshotEntriesOf(spool, "the primary's snapshot", (offset, reason) => {
      throw new Error(`its data is damaged at offset ${offset}: ${reason}`);
    });
  }
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  let position = 0;
  const reader = new RdbReader(() => {
    const length = spool.read(chunk, position);
    position += length;
    return chunk.subarray(0, length);
  });
  return readRdbFile(reader, onAux, options);
}
