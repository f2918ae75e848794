import type { Etcd, KeyRange, Stored } from './etcd.js';

const RETRY_MS = 200;

/**
 * A copy of a few small keys of etcd, kept current by a watch. Whenever the watch breaks, by a lost member or a
 * compaction, the keys are read anew. So it may skip states, but never goes back. While etcd is away it keeps the last,
 * and so it does when etcd has gone back, which it reports as a loss.
 */
export class Mirror {
  /** It shows etcd as of this revision. */
  revision = 0;
  readonly #listeners: (() => void)[] = [];
  #items = new Map<string, Stored>();
  #stopWatching = (): void => {};
  #isClosed = false;

  /** With `isGuarded`, even a change that the watch brings is shown only after etcd has vouched for it. */
  constructor(
    private readonly etcd: Etcd,
    private readonly range: KeyRange,
    private readonly isGuarded = false,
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
    this.#stopWatching();
    this.#stopWatching = this.etcd.watch(
      this.range,
      this.revision,
      (changes) => (this.isGuarded ? this.#reread(changes) : this.#apply(changes)),
      () => this.#restartSoon(),
    );
  }

  /** Resolves once it shows all that etcd had when this was called. */
  async refresh(): Promise<void> {
    const seen = this.revision;
    const { items, revision } = await this.etcd.list(this.range);
    if (revision < seen || !this.#shows(items)) await this.etcd.vouch();
    if (revision < seen) throw this.etcd.lose(`it is back at revision ${revision}, and was at ${seen}`);
    if (revision <= this.revision || this.#isClosed) return;
    // A restore can raise etcd's revision, but not those of its keys.
    const older = items.find((item) => item.revision < (this.#items.get(item.key)?.revision ?? 0));
    if (older) throw this.etcd.lose(`it has an earlier state of the key ${older.key}`);
    const isSame = this.#shows(items);
    this.revision = revision;
    if (isSame) return;
    this.#items = new Map(items.map((item) => [item.key, item]));
    this.#announce();
  }

  close(): void {
    this.#isClosed = true;
    this.#stopWatching();
  }

  #shows(items: readonly Stored[]): boolean {
    const isKnown = ({ key, revision, value }: Stored): boolean => {
      const known = this.#items.get(key);
      return known?.revision === revision && known.value.equals(value);
    };
    return items.length === this.#items.size && items.every(isKnown);
  }

  #reread(changes: readonly Stored[]): void {
    if (changes.some(({ revision }) => revision > this.revision)) this.refresh().catch(() => this.#restartSoon());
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
    this.#stopWatching();
    if (this.#isClosed || this.etcd.isClosed) return;
    const timer = setTimeout(() => this.start().catch(() => this.#restartSoon()), RETRY_MS);
    this.#stopWatching = () => clearTimeout(timer);
  }
}
