// Reads a data folder into a new store: the latest snapshot, then the logs after it. It changes no file.

import { StartError } from '../config/settings.js';
import type { Replayer } from '../pipeline/replayer.js';
import type { Environment } from '../runtime/environment.js';
import { createLoadingStore, finishLoading, loadEntry } from '../store/entries.js';
import type { Store } from '../store/store.js';
import { type DataFolder, NODE_FILE } from './folder.js';
import { readFrames } from './frames.js';
import type { LastSync } from './last-sync.js';
import { judgeLogEnd } from './log-end.js';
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
  remarks: string[];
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
    if (this.#upToVersion === Infinity) this.#judgeEnd();
    return this.#loaded;
  }

  #judgeEnd(): void {
    const { damages, ...findings } = judgeLogEnd(this.folder, this.#loaded, this.#isIntact);
    Object.assign(this.#loaded, findings);
    for (const damage of damages) this.#onDamage(damage);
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
