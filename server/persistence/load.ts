// Reads a data folder into a new store: the latest snapshot, then the logs after it. It changes no file.

import path from 'node:path';
import { StartError } from '../config/settings.js';
import type { Replayer } from '../pipeline/replayer.js';
import type { Environment } from '../runtime/environment.js';
import { createLoadingStore, finishLoading, loadEntry } from '../store/entries.js';
import type { Store } from '../store/store.js';
import { type DataFolder, LAST_SYNC, NODE_FILE } from './folder.js';
import { readFrames } from './frames.js';
import { type LastSync, readLastSync } from './last-sync.js';
import { type LogRecord, readRecord } from './log-record.js';
import { readSnapshot } from './snapshot-file.js';

export interface Damage {
  readonly file: string;
  readonly offset: number;
  readonly reason: string;
}

export function describeDamage({ file, offset, reason }: Damage): string {
  return `${file} is damaged at offset ${offset}: ${reason}`;
}

export type LoadParts = Environment & { readonly replayer: Replayer };

export interface LoadOptions {
  /** If it returns, loading goes on past the damage. By default, damage throws a StartError. */
  readonly onDamage?: (damage: Damage) => void;
  /** Stops at the record with this version. */
  readonly upToVersion?: number;
}

export interface Loaded {
  /** No key expires in it. */
  readonly store: Store;
  /** Of the last record, or of the snapshot. It is 0 for a new folder. */
  version: number;
  snapshot: { readonly number: number; readonly bytes: number } | undefined;
  /** The last log that was in use, or else the first. */
  lastLog: number;
  logBytes: number;
  /** Records that changed data. */
  commits: number;
  /** What a crash left at the end of the last log. */
  torn: (Damage & { readonly isCutOff: boolean }) | undefined;
  lastSync: LastSync | undefined;
  /** What is no damage, but should be told. */
  readonly remarks: string[];
}

export function loadFolder(parts: LoadParts, folder: DataFolder, options: LoadOptions = {}): Loaded {
  if (!options.onDamage && folder.holds(NODE_FILE)) {
    throw new StartError(`${folder.path} belongs to a node of a cluster, and part of its data is in etcd`);
  }
  return new Loader(parts, folder, options).load();
}

class Loader {
  readonly #replayer: Replayer;
  readonly #onDamage: (damage: Damage) => void;
  readonly #upToVersion: number;
  readonly #loaded: Loaded;
  #isIntact = true;

  constructor(
    parts: LoadParts,
    private readonly folder: DataFolder,
    { onDamage, upToVersion = Infinity }: LoadOptions,
  ) {
    const store = createLoadingStore(parts);
    this.#replayer = parts.replayer;
    this.#upToVersion = upToVersion;
    this.#loaded = {
      store,
      version: 0,
      snapshot: undefined,
      lastLog: 1,
      logBytes: 0,
      commits: 0,
      torn: undefined,
      lastSync: undefined,
      remarks: [],
    };
    this.#onDamage = (damage) => {
      this.#isIntact = false;
      if (onDamage) return onDamage(damage);
      const advice = `"tidewatch check --dir ${folder.path} --repair" saves what it can into a new folder`;
      throw new StartError(`${describeDamage(damage)}. ${advice}`);
    };
  }

  load(): Loaded {
    const folder = this.folder;
    const snapshot = folder.numbersOf('snapshot').at(-1);
    if (snapshot !== undefined) this.#loadSnapshot(snapshot);
    let expected = snapshot ?? 1;
    this.#loaded.lastLog = expected;
    const logs = folder.numbersOf('log').filter((number) => number >= expected);
    const missing = (): void =>
      this.#onDamage({ file: folder.pathOf('log', expected), offset: 0, reason: 'it is missing' });
    if (snapshot !== undefined && logs.length === 0) missing();
    for (const number of logs) {
      if (number !== expected) missing();
      expected = number + 1;
      if (this.#loaded.version < this.#upToVersion) this.#replayLog(number);
    }
    if (this.#upToVersion === Infinity) this.#compareWithLastSync(snapshot, logs);
    return this.#loaded;
  }

  /** No crash takes away what was synced, so any of that which is not there is damage. */
  #compareWithLastSync(snapshot: number | undefined, logs: readonly number[]): void {
    const [folder, loaded] = [this.folder, this.#loaded];
    const synced = readLastSync(folder);
    if (synced === 'unreadable') {
      const name = path.join(folder.path, LAST_SYNC);
      loaded.remarks.push(`${name} is unreadable, so damage at the log's end cannot be told from a torn write`);
      return;
    }
    // A snapshot has replaced that log, or the lack of all its logs is reported already.
    if (!synced || (snapshot !== undefined && (synced.log < snapshot || logs.length === 0))) return;
    loaded.lastSync = synced;

    const { torn, lastLog } = loaded;
    const wasSynced = torn && (lastLog < synced.log || (lastLog === synced.log && torn.offset < synced.bytes));
    // A copy that is made while the server writes may end early, but it has no wrong bytes.
    if (wasSynced && !(synced.mayBeAhead && torn.isCutOff)) {
      loaded.torn = undefined;
      const extent = lastLog < synced.log ? 'all of the file' : `the file up to offset ${synced.bytes}`;
      this.#onDamage({ ...torn, reason: `${torn.reason}, though ${extent} had been synced` });
      if (lastLog === synced.log) return;
    }

    const lack = this.#lackOf(synced, logs);
    if (lack && synced.mayBeAhead && logs.length > 0) {
      const cause = 'as in a copy that was made while the server ran';
      loaded.remarks.push(`${lack.file} lacks the latest writes, ${cause}: ${lack.reason}`);
    } else if (lack) {
      this.#onDamage(lack);
    } else if (!loaded.torn) {
      loaded.lastLog = Math.max(lastLog, synced.log);
    }
  }

  #lackOf(synced: LastSync, logs: readonly number[]): Damage | undefined {
    const [folder, loaded] = [this.folder, this.#loaded];
    const file = folder.pathOf('log', synced.log);
    if (!logs.includes(synced.log)) {
      // A gap before a later log is reported already.
      return logs.some((number) => number > synced.log) ? undefined : { file, offset: 0, reason: 'it is missing' };
    }
    const size = folder.sizeOf(file);
    if (size < synced.bytes) {
      return { file, offset: size, reason: `it ends after ${size} bytes, though ${synced.bytes} had been synced` };
    }
    if (!this.#isIntact || loaded.version >= synced.version) return undefined;
    const last = folder.pathOf('log', loaded.lastLog);
    return { file: last, offset: folder.sizeOf(last), reason: 'it ends before the last commit that had been synced' };
  }

  #loadSnapshot(number: number): void {
    const loaded = this.#loaded;
    const file = this.folder.pathOf('snapshot', number);
    this.folder.read(file, (opened) => {
      loaded.snapshot = { number, bytes: opened.size() };
      const version = readSnapshot(opened, file, {
        entry: (entry) => loadEntry(loaded.store, entry),
        damage: (offset, reason) => this.#onDamage({ file, offset, reason }),
      });
      finishLoading(loaded.store);
      loaded.version = version ?? 0;
    });
  }

  #replayLog(number: number): void {
    const loaded = this.#loaded;
    const file = this.folder.pathOf('log', number);
    this.folder.read(file, (opened) => {
      loaded.logBytes += opened.size();
      let isFirst = true;
      for (const frame of readFrames(opened, file, 'log')) {
        // A log is synced before the next gets its first record, so only the last can be torn.
        if (loaded.torn) this.#onDamage(loaded.torn);
        loaded.torn = undefined;
        loaded.lastLog = number;
        const reason = frame.kind === 'whole' ? this.#replay(frame.payload, isFirst) : frame.reason;
        if (frame.kind === 'torn') loaded.torn = { file, ...frame };
        else if (reason) this.#onDamage({ file, offset: frame.offset, reason });
        if (loaded.version >= this.#upToVersion) return;
        isFirst = false;
      }
    });
  }

  /** Returns what is wrong with the record, if anything. */
  #replay(payload: Buffer, isFirst: boolean): string | undefined {
    const loaded = this.#loaded;
    let record: LogRecord;
    try {
      record = readRecord(payload);
    } catch {
      return 'a record cannot be decoded';
    }
    const { version, effects } = record;
    if (version < loaded.version || (version === loaded.version && effects.length > 0))
      return 'a record is out of order';
    // A log's first record repeats the version at which the file before it ended.
    const hasGap = isFirst && this.#isIntact && version !== loaded.version;
    loaded.version = version;
    if (effects.length > 0) loaded.commits++;
    return (
      this.#replayer.replay(loaded.store, record.time, effects) ??
      (hasGap ? 'it does not go on from where the file before it ends' : undefined)
    );
  }
}
