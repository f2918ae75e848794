import { messageOf } from '../../../common/errors.js';
import { StartError } from '../../config/settings.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Cluster } from '../cluster.js';
import { compareAndSet } from '../compare-and-set.js';
import { Mirror } from '../mirror.js';
import { type Catalog, firstCatalog, parseCatalog } from './catalog.js';

export const CATALOG_KEY = 'catalog';
/** Each failure means that another node's change went through. Past this many, the caller gets TRYAGAIN. */
const COMPARISONS_MAX = 32;

/** The catalog in etcd, as this node last saw it. That may be any amount behind, so nothing's safety rests on it. */
export class SharedCatalog {
  readonly #mirror: Mirror;
  readonly #listeners: (() => void)[] = [];
  #current: Catalog | undefined;
  /** How and where `#current` stands in etcd. */
  #text: string | undefined;
  #revision = 0;
  /** What is wrong with what etcd holds now. */
  #fault: string | undefined;

  /** The first node to come makes it, for its own group. */
  static async open(cluster: Cluster): Promise<SharedCatalog> {
    const { etcd, node, signal } = cluster;
    const value = JSON.stringify(firstCatalog(node.group));
    if (!(await etcd.get(CATALOG_KEY)))
      await etcd.transact([{ key: CATALOG_KEY, revision: 0 }], [{ put: CATALOG_KEY, value }]);
    const catalog = new SharedCatalog(cluster);
    signal.addEventListener('abort', () => catalog.#mirror.close());
    await catalog.#mirror.start();
    if (!catalog.#current) throw new StartError(`the route catalog in etcd cannot be used: ${catalog.#fault}`);
    return catalog;
  }

  private constructor(private readonly cluster: Cluster) {
    this.#mirror = new Mirror(cluster.etcd, { key: CATALOG_KEY }, true);
    this.#mirror.onChange(() => this.#read());
  }

  get current(): Catalog {
    if (!this.#current) throw new Error('the catalog has not been read');
    return this.#current;
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Resolves to a catalog that is no older than the call. */
  async latest(): Promise<Catalog> {
    await this.#mirror.refresh();
    return this.current;
  }

  /**
   * Compare-and-set: `edit` runs again if another change comes first. Resolves to the catalog that it made. After any
   * rejection but UNCERTAIN, nothing has changed.
   */
  async update(edit: (catalog: Catalog) => Catalog): Promise<Catalog> {
    for (let tries = 0; tries < COMPARISONS_MAX; tries++) {
      await this.#mirror.refresh();
      // From here to the transaction nothing waits, so the catalog and its revision belong together.
      const before = this.current;
      if (this.#fault) throw new ReplyError(`the route catalog in etcd cannot be changed: ${this.#fault}`);
      const edited = edit(before);
      if (edited === before) return before;
      const text = JSON.stringify({ ...edited, version: before.version + 1 });
      const after = parseCatalog(text, before);
      const change = { key: CATALOG_KEY, revision: this.#revision, value: Buffer.from(text) };
      if (!(await compareAndSet(this.cluster.etcd, this.#mirror, change))) continue;
      // The change is made, so whoever asks this node next must see it, even if etcd has gone since.
      await this.#mirror.refresh().catch(() => {
        if (this.#current === before) [this.#current, this.#text] = [after, text];
      });
      return after;
    }
    throw new ReplyError('the route catalog is changing too fast', 'TRYAGAIN');
  }

  #read(): void {
    const stored = this.#mirror.items.get(CATALOG_KEY);
    try {
      if (!stored) throw new Error('it is missing');
      const text = stored.value.toString();
      // An operator may put back what this node still has.
      if (text !== this.#text) this.#current = parseCatalog(text, this.#current);
      this.#text = text;
      this.#revision = stored.revision;
      this.#fault = undefined;
      this.cluster.keep(stored);
    } catch (error) {
      this.#fault = messageOf(error);
      this.cluster.logger.error({ reason: this.#fault }, 'refused the route catalog in etcd');
      return;
    }
    for (const listener of this.#listeners) listener();
  }
}
