// Members and their scores, on their way out of a sorted set and into a reply or another set.

import { Double, Pairs, type Reply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ITEM_BYTES, ROW_BYTES, willAllocate } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ScoredMember } from '../../structures/score-tree.js';
import { SortedSet } from '../../structures/sorted-set.js';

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
