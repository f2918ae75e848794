import type { Etcd, KeyRange, Stored } from './etcd.js';

const RETRY_MS = 200;

/**
 * A copy of a few small keys of etcd, kept current by a watch. Whenever the watch breaks, by a lost member or a
 * compaction, the keys are read anew. So it may skip states, but never goes back. While etcd is away it keeps the last.
 */
export class Mirror {
  /** It shows etcd as of this revision. */
  revision = 0;
  readonly #listeners: (() => void)[] = [];
  #items = new Map<string, Stored>();
  #stopWatching = (): void => {};
  #isClosed = false;

  constructor(
    private readonly etcd: Etcd,
    private readonly range: KeyRange,
  ) {}

  get items(): ReadonlyMap<string, Stored> {
    return this.#items;
  }

  /** A listener must not throw. */
  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Resolves once it is filled. If it rejects, it may be called again. */
  async start(): Promise<void> {
    await this.refresh();
    if (this.#isClosed) return;
    this.#stopWatching = this.etcd.watch(
      this.range,
      this.revision,
      (changes) => this.#apply(changes),
      () => this.#restartSoon(),
    );
  }

  /** Resolves once it shows all that etcd had when this was called. */
  async refresh(): Promise<void> {
    const { items, revision } = await this.etcd.list(this.range);
    if (revision <= this.revision || this.#isClosed) return;
    const isSame =
      items.length === this.#items.size && items.every((item) => this.#items.get(item.key)?.revision === item.revision);
    this.revision = revision;
    if (isSame) return;
    this.#items = new Map(items.map((item) => [item.key, item]));
    this.#announce();
  }

  close(): void {
    this.#isClosed = true;
    this.#stopWatching();
  }

  #apply(changes: readonly (Stored & { isDeleted: boolean })[]): void {
    // A refresh may have overtaken the watch.
    const news = changes.filter(({ revision }) => revision > this.revision);
    for (const change of news) {
      if (change.isDeleted) this.#items.delete(change.key);
      else this.#items.set(change.key, change);
      this.revision = change.revision;
    }
    if (news.length > 0) this.#announce();
  }

  #announce(): void {
    for (const listener of this.#listeners) listener();
  }

  #restartSoon(): void {
    if (this.#isClosed) return;
    const timer = setTimeout(() => this.start().catch(() => this.#restartSoon()), RETRY_MS);
    this.#stopWatching = () => clearTimeout(timer);
  }
}
