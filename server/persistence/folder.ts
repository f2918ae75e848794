// The files of a data folder. `snapshot-N` holds everything before `log-N`, and each log goes on from the one before.
// A file gets its name only when it is whole and synced, and older files go only after that.

import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Entry } from '../store/entries.js';
import type { Disk, DiskFile } from './disk.js';
import { FORMAT, firstLineOf } from './frames.js';
import { encodeSnapshot } from './snapshot-file.js';

export const REDIS_DUMP = 'dump.rdb';
/** Marks the folder of a cluster's node, whose log is in etcd. */
export const NODE_FILE = 'cluster-node.json';
export const LAST_SYNC = 'last-sync';

const FILE_NAME = /^(log|snapshot)-(\d{8,})(\.tmp)?$/;
/** Syncing as it goes keeps the last sync short, which would otherwise hold up the log's. */
const UNSYNCED_BYTES_MAX = 32 * 1024 * 1024;
const PIECE_BYTES = 1024 * 1024;

/** A log that is open for writing. */
export interface Segment {
  readonly number: number;
  readonly file: DiskFile;
  readonly bytes: number;
}

export class DataFolder {
  readonly path: string;
  /** By a log's name, the path that a trim moves it to instead of removing it. */
  readonly keptLogs = new Map<string, string>();

  constructor(
    readonly disk: Disk,
    folder: string,
  ) {
    this.path = path.resolve(folder);
  }

  pathOf(kind: 'log' | 'snapshot' | 'dropped', number: number): string {
    return path.join(this.path, `${kind}-${String(number).padStart(8, '0')}`);
  }

  get exists(): boolean {
    try {
      return this.disk.list(this.path) !== undefined;
    } catch (error) {
      if (error instanceof Error && 'code' in error && error.code === 'ENOENT') return false;
      throw error;
    }
  }

  holds(name: string): boolean {
    return this.disk.list(this.path).includes(name);
  }

  /** The name of Redis's dump, if there is one. People may have renamed it to `dump.rdb` and left `dbfilename` as it was. */
  redisDump(dbfilename: string): string | undefined {
    return [dbfilename, REDIS_DUMP].find((name) => this.holds(name));
  }

  /** Ascending. */
  numbersOf(kind: 'log' | 'snapshot'): number[] {
    const files = this.#files().filter((file) => file.kind === kind && !file.isPartial);
    return files.map(({ number }) => number).sort((a, b) => a - b);
  }

  read<T>(file: string, use: (opened: DiskFile) => T): T {
    const opened = this.disk.open(file, 'read');
    try {
      return use(opened);
    } finally {
      opened.close();
    }
  }

  sizeOf(file: string): number {
    return this.read(file, (opened) => opened.size());
  }

  /** The bytes from `start` up to `end`. Each piece is valid until the next is asked for. */
  *piecesOf(file: string, start: number, end: number): Generator<Buffer> {
    const buffer = Buffer.allocUnsafe(Math.min(PIECE_BYTES, end - start));
    const opened = this.disk.open(file, 'read');
    try {
      for (let at = start; at < end; at += buffer.length) {
        const piece = buffer.subarray(0, end - at);
        if (opened.read(piece, at) < piece.length) throw new Error(`${file} shrank while it was read`);
        yield piece;
      }
    } finally {
      opened.close();
    }
  }

  openLog(number: number): Segment {
    const file = this.disk.open(this.pathOf('log', number), 'update');
    return { number, file, bytes: file.size() };
  }

  async createLog(number: number): Promise<void> {
    await this.publish(this.pathOf('log', number), [firstLineOf('log')]);
  }

  /** Returns its size. Its log must exist already. */
  writeSnapshot(number: number, version: number, entries: Iterable<Entry>, signal?: AbortSignal): Promise<number> {
    return this.publish(this.pathOf('snapshot', number), encodeSnapshot(version, entries, FORMAT), signal);
  }

  /** Makes these entries all that the folder holds, in one atomic step. No server may be using it. */
  async replaceAll(version: number, entries: Iterable<Entry>): Promise<{ number: number; bytes: number }> {
    const number = Math.max(0, ...this.numbersOf('log'), ...this.numbersOf('snapshot')) + 1;
    await this.createLog(number);
    const bytes = await this.writeSnapshot(number, version, entries);
    // In a damaged folder it may name a lost log, whose number is now in use again.
    await this.disk.remove(path.join(this.path, LAST_SYNC));
    await this.disk.syncFolder(this.path);
    await this.trimBefore(number);
    return { number, bytes };
  }

  /** Removes what a snapshot has made needless, and what a crash left half written. */
  async trimBefore(snapshotNumber: number): Promise<void> {
    for (const { name, number, isPartial } of this.#files()) {
      if (number >= snapshotNumber && !isPartial) continue;
      const [file, keptAs] = [path.join(this.path, name), this.keptLogs.get(name)];
      await (keptAs ? this.disk.rename(file, keptAs) : this.disk.remove(file));
    }
  }

  #files(): { name: string; kind: string; number: number; isPartial: boolean }[] {
    return this.disk.list(this.path).flatMap((name) => {
      const [, kind, number, partial] = FILE_NAME.exec(name) ?? [];
      return kind ? [{ name, kind, number: Number(number), isPartial: partial !== undefined }] : [];
    });
  }

  /** Writes a file so that a crash leaves all of it or none. Returns its size. */
  async publish(target: string, pieces: Iterable<Buffer>, signal?: AbortSignal): Promise<number> {
    const partial = `${target}.tmp`;
    let bytes = 0;
    try {
      const file = this.disk.open(partial, 'create');
      try {
        let syncedBytes = 0;
        for (const piece of pieces) {
          await (piece.length > 0 ? file.write(piece, bytes) : nextTurn());
          signal?.throwIfAborted();
          bytes += piece.length;
          if (bytes - syncedBytes < UNSYNCED_BYTES_MAX) continue;
          await file.sync();
          syncedBytes = bytes;
        }
        await file.sync();
      } finally {
        file.close();
      }
      signal?.throwIfAborted();
      await this.disk.rename(partial, target);
    } catch (error) {
      // If this fails too, the next trim takes it.
      await this.disk.remove(partial).catch(() => {});
      throw error;
    }
    await this.disk.syncFolder(this.path);
    return bytes;
  }
}
