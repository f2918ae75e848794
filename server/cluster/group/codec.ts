// Entries and snapshots as bytes. They are what a single server writes to its files.

import type { ReadableFile } from '../../persistence/disk.js';
import { type FrameBuffer, firstLineOf, PEER_FORMAT, readFrames } from '../../persistence/frames.js';
import { describeDamage } from '../../persistence/load.js';
import { readRecord } from '../../persistence/log-record.js';
import { readSnapshot } from '../../persistence/snapshot-file.js';
import type { Replayer } from '../../pipeline/replayer.js';
import type { Environment } from '../../runtime/environment.js';
import { createLoadingStore, loadEntry } from '../../store/entries.js';
import type { Store } from '../../store/store.js';

/** A place in a group's log: an entry, and the version of its last commit. */
export interface LogPlace {
  readonly index: number;
  readonly version: number;
}

/** All data as of a place in the log. Whoever is given one must release its store. */
export interface State extends LogPlace {
  readonly store: Store;
}

/** Reads forwards in time that does not grow with the number of chunks. */
export function fileOf(chunks: readonly Buffer[]): ReadableFile {
  const size = chunks.reduce((sum, { length }) => sum + length, 0);
  let [at, start] = [0, 0];
  return {
    size: () => size,
    read(into, position) {
      let done = 0;
      while (start > position) start -= chunks[--at].length;
      while (done < into.length && at < chunks.length) {
        const offset = position + done - start;
        if (offset < chunks[at].length) done += chunks[at].copy(into, done, offset);
        else start += chunks[at++].length;
      }
      return done;
    },
  };
}

export function bodyOf(records: FrameBuffer): Buffer {
  return Buffer.concat([firstLineOf('log', PEER_FORMAT), records.view()]);
}

/** Repeats an entry's commits, and returns the version of the last. If it throws, the store is of no further use. */
export function applyBody(replayer: Replayer, store: Store, body: Buffer): number {
  let lastVersion = 0;
  for (const frame of readFrames(fileOf([body]), 'an entry', 'log')) {
    if (frame.kind !== 'whole') throw new Error(frame.reason);
    const { version, time, effects } = readRecord(frame.payload);
    const fault = replayer.replay(store, time, effects, version);
    if (fault) throw new Error(fault);
    store.advanceVersionTo(version);
    lastVersion = version;
  }
  return lastVersion;
}

/** Throws where it is damaged. */
export function loadSnapshot(environment: Environment, file: ReadableFile, name: string, index: number): State {
  const store = createLoadingStore(environment);
  const version = readSnapshot(file, name, {
    entry: (entry) => loadEntry(store, entry),
    damage(offset, reason) {
      throw new Error(describeDamage({ file: name, offset, reason }));
    },
  });
  return { store, index, version: version ?? 0 };
}
