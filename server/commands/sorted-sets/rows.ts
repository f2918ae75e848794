// Members and their scores, on their way out of a sorted set and into a reply or another set.

import type { Context } from '../../core/context.js';
import { writePayload } from '../../persistence/rdb/payload.js';
import { formatDouble } from '../../protocol/numbers.js';
import { Double, Pairs, type Reply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ITEM_BYTES, ROW_BYTES, willAllocate } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ScoredMember } from '../../structures/score-tree.js';
import { SORTED_SET, SortedSet } from '../../structures/sorted-set.js';

export function rowsReply(rows: readonly ScoredMember[], withScores: boolean): Reply {
  willAllocate(rows.length * (withScores ? ITEM_BYTES + ROW_BYTES : ITEM_BYTES));
  if (!withScores) return rows.map(memberOf);
  const items: Reply[] = [];
  for (const { member, score } of rows) items.push(member, new Double(score));
  return new Pairs(items);
}

function memberOf({ member }: ScoredMember): Reply {
  return member;
}

export function scoreReply(score: number | undefined): Reply {
  return score === undefined ? null : new Double(score);
}

/** Replaces whatever the key holds with these rows, or deletes it where there are none. Returns their number. */
export function storeRows(db: Database, key: Bytes, rows: Iterable<ScoredMember>, event: string): number {
  const set = new SortedSet();
  for (const { member, score } of rows) {
    willAllocate(ROW_BYTES);
    set.set(member, score);
  }
  db.set(key, set, event);
  return set.size;
}

/** Further rows go into another effect. */
const ROWS_PER_EFFECT_MAX = 1000;

/**
 * Logs what `storeRows` has stored by its rows, for a request that Redis 8.0 could not repeat. Like the request, the
 * effects replace the key without removing it on the way, which would also remove the references to it.
 */
export function logRows({ db, store, logAs }: Context, key: Bytes): void {
  if (!store.draft.recordsEffects) return;
  const set = db.peek(key);
  if (!SORTED_SET.is(set)) {
    logAs(['DEL', key]);
    return;
  }
  const first = new SortedSet();
  first.set(set.keyAt(0), set.valueAt(0));
  logAs(['RESTORE', key, '0', Buffer.concat([...writePayload(first)]).toString('latin1'), 'REPLACE']);
  for (let from = 1; from < set.size; from += ROWS_PER_EFFECT_MAX) {
    const effect = ['ZADD', key];
    for (let slot = from; slot < Math.min(set.size, from + ROWS_PER_EFFECT_MAX); slot++) {
      effect.push(formatDouble(set.valueAt(slot)), set.keyAt(slot));
    }
    logAs(effect);
  }
}
