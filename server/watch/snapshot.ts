import type { Store } from '../store/store.js';

/** Each holds on to the pages that are written after it. Past this many, no further one is taken unless it must be. */
const SNAPSHOTS_MAX = 32;

/** The data as of one version, for views that cannot all be run before the next write. */
export class Snapshot {
  readonly version: number;
  #holderCount = 0;
  #fork: Store | undefined;

  constructor(
    live: Store,
    private readonly onRelease: (snapshot: Snapshot) => void,
  ) {
    this.version = live.version;
    this.#fork = live.fork();
  }

  /** Undefined once nobody holds it. */
  get store(): Store | undefined {
    return this.#fork;
  }

  hold(): void {
    this.#holderCount++;
  }

  release(): void {
    if (--this.#holderCount > 0) return;
    this.#fork?.release();
    this.#fork = undefined;
    this.onRelease(this);
  }
}

export class Snapshots {
  readonly #byVersion = new Map<number, Snapshot>();

  constructor(private readonly store: Store) {}

  get hasRoom(): boolean {
    return this.#byVersion.size < SNAPSHOTS_MAX || this.#byVersion.has(this.store.version);
  }

  /** Of the current version. The caller must hold it. */
  take(): Snapshot {
    const snapshot =
      this.#byVersion.get(this.store.version) ??
      new Snapshot(this.store, ({ version }) => this.#byVersion.delete(version));
    this.#byVersion.set(snapshot.version, snapshot);
    return snapshot;
  }
}
