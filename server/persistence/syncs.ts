import type { Log } from './log.js';

/** How far the log is safe from a power cut. That can be less far than replies have left, unless `appendfsync` is `always`. */
export class Syncs {
  readonly #listeners = new Set<() => void>();

  constructor(private readonly log: Pick<Log, 'version' | 'syncedVersion' | 'requestSync'>) {}

  /** The version of the last commit so far. */
  get latest(): number {
    return this.log.version;
  }

  covers(version: number): boolean {
    return version <= this.log.syncedVersion;
  }

  request(when: 'soon' | 'now'): void {
    this.log.requestSync(when);
  }

  /** Calls `listener` after each sync, until the function that it returns is called. */
  onSync(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** The log may be in the middle of changing files, so the listeners hear of it just afterwards. */
  announce(): void {
    if (this.#listeners.size === 0) return;
    queueMicrotask(() => {
      for (const listener of this.#listeners) listener();
    });
  }
}
