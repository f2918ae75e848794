// A node's copy of the keys of etcd that are in no snapshot: the catalog, the users, the function libraries, the
// indexes and the group's terms. With its snapshot, that is all that a new cluster needs.

import { createHash } from 'node:crypto';
import type { Logger } from 'pino';
import { z } from 'zod';
import { messageOf } from '../../../common/errors.js';
import type { Etcd, Stored } from '../etcd.js';

export const KEPT_FILE = 'cluster-keys.json';

export const keptSchema = z.object({
  format: z.literal(1),
  /** A hash of the cluster's secret. Revisions can be compared only within one cluster. */
  cluster: z.string(),
  /** In milliseconds since 1970. */
  savedAt: z.number(),
  keys: z.record(z.string(), z.object({ revision: z.int(), value: z.string() })),
});
export type Kept = z.output<typeof keptSchema>;

export class KeptKeys {
  readonly #cluster: string;
  readonly #keys: Kept['keys'];
  #isSaved = true;
  #saving: Promise<void> = Promise.resolve();

  /** `write` is undefined on a node without a folder. */
  constructor(
    secret: Buffer,
    found: Kept | undefined,
    private readonly write: ((kept: Kept) => Promise<void>) | undefined,
    private readonly logger: Logger,
  ) {
    this.#cluster = createHash('sha256').update(secret).digest('hex');
    this.#keys = found?.cluster === this.#cluster ? found.keys : {};
  }

  get current(): Kept {
    return { format: 1, cluster: this.#cluster, savedAt: Date.now(), keys: this.#keys };
  }

  /** Resolves to a key of all groups that etcd has in an older state than this copy, if there is one. */
  async outdatedIn(etcd: Etcd): Promise<string | undefined> {
    for (const [key, { revision, value }] of Object.entries(this.#keys)) {
      const stored = key.startsWith('groups/') ? undefined : await etcd.get(key);
      if (stored && stored.revision < revision && String(stored.value) !== value) return key;
    }
    return undefined;
  }

  readonly keep = ({ key, revision, value }: Stored): void => {
    if (this.#keys[key]?.revision === revision) return;
    this.#keys[key] = { revision, value: String(value) };
    // Otherwise a write is waiting already, or one has failed and the next snapshot repeats it.
    if (!this.#isSaved) return;
    this.#isSaved = false;
    this.save().catch((error) => this.logger.error(`cannot write ${KEPT_FILE}: ${messageOf(error)}`));
  };

  /** Resolves when the folder has all that was kept so far. */
  save(): Promise<void> {
    const saving = this.#saving.then(async () => {
      if (this.#isSaved) return;
      this.#isSaved = true;
      await this.write?.(this.current).catch((error: unknown) => {
        this.#isSaved = false;
        throw error;
      });
    });
    this.#saving = saving.catch(() => {});
    return saving;
  }

  settled(): Promise<void> {
    return this.#saving;
  }
}
