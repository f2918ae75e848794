// Listing and acknowledging the entries that a group's consumers were given.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { NULL_ARRAY, type Reply } from '../../protocol/reply.js';
import { ALL_IDS, countInRedis, formatId, type ReadonlyGroup, STREAM } from '../../structures/stream/index.js';
import { parseId, parseRange } from './ids.js';
import { readGroup } from './replies.js';

const SUMMARY_ARGUMENTS = 3;
const RELEASED_IDLE_MS = -1;

function summarize(group: ReadonlyGroup): Reply {
  const lastId = group.lastPendingId();
  if (lastId === undefined) return [0, null, null, NULL_ARRAY];
  const [first] = group.pendingIn(ALL_IDS);
  const counts = Array.from(group.consumers(), ({ name }) => [name, String(group.pendingCount(name))]);
  return [group.pendingCount(), formatId(first.id), formatId(lastId), counts.filter(([, count]) => count !== '0')];
}

function list({ db, now }: Context, args: Args): Reply {
  if (args.length < 6 || args.length > 9) throw SYNTAX_ERROR;
  const hasIdle = args[3].toLowerCase() === 'idle';
  const idleMsMin = hasIdle ? parseInteger(args[4]) : 0;
  if (hasIdle && args.length < 8) throw SYNTAX_ERROR;
  const [start, end, countText, owner] = args.slice(hasIdle ? 5 : 3);
  const count = parseInteger(countText);
  const range = parseRange(start, end);

  const rows: Reply[] = [];
  for (const pending of readGroup(db, args[1], args[2]).group.pendingIn(range, owner)) {
    if (rows.length >= count) break;
    const { id, consumer, deliveredAt, deliveryCount } = pending;
    const idleMs = consumer === undefined ? RELEASED_IDLE_MS : Math.max(0, now - deliveredAt);
    if (consumer !== undefined && idleMs < idleMsMin) continue;
    rows.push([formatId(id), consumer ?? '', idleMs, countInRedis(deliveryCount)]);
  }
  return rows;
}

export const pendingCommands: readonly CommandSpec[] = [
  {
    name: 'xpending',
    summary: 'Sums up or lists the entries that a group has delivered and that nobody has acknowledged.',
    syntax: 'key group [[IDLE min-idle-time] start end count [consumer]]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    unwatchable: (args) => (args.length > SUMMARY_ARGUMENTS ? 'depends on the clock' : undefined),
    run: (context, args) =>
      args.length > SUMMARY_ARGUMENTS ? list(context, args) : summarize(readGroup(context.db, args[1], args[2]).group),
  },
  {
    name: 'xack',
    summary: "Takes entries off a group's pending list, and counts those that were on it.",
    syntax: 'key group id [id ...]',
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'update')],
    run({ db }, [, key, name, ...texts]) {
      const group = db.writeExisting(key, STREAM, '')?.openGroup(name);
      if (!group) return 0;
      const ids = texts.map((text) => parseId(text));
      return ids.filter((id) => group.acknowledge(id)).length;
    },
  },
];
