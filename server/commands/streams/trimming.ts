// Trims that mind the groups' references. They are logged in commands that Redis 7.0 has too.

import type { Context } from '../../core/context.js';
import { REMOVAL_NS, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { formatId, MAX_ID, nextId, STREAM, type TrimGoal } from '../../structures/stream/index.js';
import { logWithIds } from './ids.js';
import { acknowledge, References } from './references.js';

/** The stream must exist. Returns how many entries were removed. */
export function trimByReferences(
  context: Context,
  key: Bytes,
  policy: 'delref' | 'acked',
  goal: TrimGoal,
  limit = Infinity,
): number {
  const stream = context.db.write(key, STREAM, 'xtrim');
  const references = new References(stream);
  const ids =
    policy === 'acked'
      ? stream.idsToTrim(goal, limit, (id) => references.include(id), references.lastReadId)
      : stream.idsToTrim(goal, limit, () => false, MAX_ID);
  willWork(ids.length * REMOVAL_NS);
  if (policy === 'delref') acknowledge(context, key, stream, references.pendingAmong(ids));

  let count = 0;
  for (; count < ids.length && ids[count] === stream.firstId; count++) stream.trimEntry(ids[count]);
  if (count > 0) context.logAs(['XTRIM', key, 'MAXLEN', String(stream.length)]);

  const behindKept = ids.slice(count);
  if (behindKept.length === 0) return count;
  for (const id of behindKept) stream.trimEntry(id);
  // XDEL alone would also raise the highest deleted id. So Tidewatch repeats the trim, after which XDEL finds nothing,
  // and a Redis that follows gets only the XDEL.
  const end = nextId(ids[ids.length - 1]);
  context.logAs(['XTRIM', key, ...(end ? ['MINID', formatId(end)] : ['MAXLEN', '0']), 'ACKED']);
  logWithIds(context, ['XDEL', key], behindKept);
  return ids.length;
}
