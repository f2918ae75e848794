// What a removal does about the groups that still refer to an entry: those that have it pending, or have yet to read it.

import type { Context } from '../../core/context.js';
import { REMOVAL_NS, willLookUp, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { MAX_ID, MIN_ID, type ReadonlyStream, type Stream, type StreamId } from '../../structures/stream/index.js';
import { logWithIds } from './ids.js';

/** The pending entries stay, or they go too, or only entries that no group refers to are removed. */
export type ReferencePolicy = 'keepref' | 'delref' | 'acked';

export const POLICY_SYNTAX = '[KEEPREF | DELREF | ACKED]';

/** `word` is in lower case. */
export function isPolicy(word: string): word is ReferencePolicy {
  return word === 'keepref' || word === 'delref' || word === 'acked';
}

/** Pending ids, by the name of their group. */
export type Acknowledgements = ReadonlyMap<Bytes, readonly StreamId[]>;

/** The groups' references as they stand. The stream's groups must not change while this is used. */
export class References {
  /** Every group has read up to here. */
  readonly lastReadId: StreamId = MAX_ID;
  readonly #groups;

  constructor(stream: ReadonlyStream) {
    this.#groups = Array.from(stream.groups());
    for (const { position } of this.#groups) {
      if (position.lastDeliveredId < this.lastReadId) this.lastReadId = position.lastDeliveredId;
    }
  }

  /** `acknowledger` is a group that is about to give the entry up. */
  include(id: StreamId, acknowledger?: Bytes): boolean {
    willLookUp(id, this.#groups.length);
    return id > this.lastReadId || this.#groups.some((group) => group.name !== acknowledger && group.pending(id));
  }

  pendingAmong(ids: readonly StreamId[]): Acknowledgements {
    willLookUp(MIN_ID, this.#groups.length * ids.length);
    const found = this.#groups.map((group) => [group.name, ids.filter((id) => group.pending(id))] as const);
    willWork(found.reduce((count, [, pending]) => count + pending.length, 0) * 3 * REMOVAL_NS);
    return new Map(found.filter(([, pending]) => pending.length > 0));
  }
}

/** Takes entries off their groups' pending lists, and logs that. `stream` is open for writing. */
export function acknowledge(context: Context, key: Bytes, stream: Stream, acknowledgements: Acknowledgements): void {
  for (const [name, ids] of acknowledgements) {
    const group = stream.openGroup(name);
    for (const id of ids) group?.acknowledge(id);
    logWithIds(context, ['XACK', key, name], ids);
  }
}
