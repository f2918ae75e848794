// Writes of fields are logged as HSET, HDEL, HPEXPIREAT and HPERSIST, which every server with deadlines on fields knows.

import type { Context } from '../../core/context.js';
import type { Bytes } from '../../structures/bytes.js';
import { HASH, type Hash } from '../../structures/hash.js';

/** The command that gives these fields a deadline, or takes theirs away. */
export function deadlineEffect(key: Bytes, fields: readonly Bytes[], deadline: number | undefined): Bytes[] {
  const start = deadline === undefined ? ['HPERSIST', key] : ['HPEXPIREAT', key, String(deadline)];
  return start.concat('FIELDS', String(fields.length), fields);
}

/** Sets fields and leaves their deadlines. `pairs` holds each field and then its value. */
export function setKeepingDeadlines({ logAs }: Context, key: Bytes, hash: Hash, pairs: readonly Bytes[]): void {
  logAs(['HSET', key].concat(pairs));
  for (let at = 0; at < pairs.length; at += 2) {
    const deadline = hash.stored(pairs[at])?.deadline;
    hash.set(pairs[at], pairs[at + 1], deadline);
    if (deadline !== undefined) logAs(deadlineEffect(key, [pairs[at]], deadline));
  }
}

/** The write of a command that gives fields one deadline, or takes theirs away. A deadline that has passed deletes them. */
export class Retiming {
  readonly deletes: boolean;
  /** Undefined where the key is missing. */
  readonly hash: Hash | undefined;
  readonly #changed: Bytes[] = [];

  constructor(
    private readonly context: Context,
    private readonly key: Bytes,
    private readonly deadline: number | undefined,
  ) {
    this.deletes = deadline !== undefined && context.db.isDue(deadline);
    const event = this.deletes ? 'hdel' : deadline === undefined ? 'hpersist' : 'hexpire';
    this.hash = context.db.writeExisting(key, HASH, event);
  }

  /** Returns whether there was anything to change. */
  apply(field: Bytes): boolean {
    const stored = this.hash?.stored(field);
    if (!stored || (stored.deadline ?? this.deadline) === undefined) return false;
    if (this.deletes) this.hash?.delete(field);
    else this.hash?.setDeadline(field, this.deadline);
    this.#changed.push(field);
    return true;
  }

  log(): void {
    const { context, key } = this;
    if (this.#changed.length === 0) return;
    context.logAs(
      this.deletes ? ['HDEL', key].concat(this.#changed) : deadlineEffect(key, this.#changed, this.deadline),
    );
  }
}
