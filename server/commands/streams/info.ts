// XINFO: a stream's state, its groups' and their consumers'.

import type { CommandSpec } from '../../core/command.js';
import { subcommandSyntaxError } from '../../core/command-table.js';
import { containerOf } from '../../core/help.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { NO_SUCH_KEY } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { mapOf, type Reply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Bytes } from '../../structures/bytes.js';
import {
  ALL_IDS,
  countInRedis,
  formatId,
  lagOf,
  MIN_ID,
  type ReadonlyGroup,
  type ReadonlyStream,
  STREAM,
  take,
} from '../../structures/stream/index.js';
import { entryReply, noSuchGroup } from './replies.js';

const FULL_COUNT_DEFAULT = 10;
/** In place of a time, for a consumer that has never got an entry. */
const NEVER = -1;

type Fields = Record<string, Reply>;

function readStream(db: Database, key: Bytes): ReadonlyStream {
  const stream = db.read(key, STREAM);
  if (!stream) throw NO_SUCH_KEY;
  return stream;
}

/** How many rows FULL shows of each list. */
function parseFullCount(args: Args): number {
  const hasCount = args.length === 6 && args[4].toLowerCase() === 'count';
  if (args[3].toLowerCase() !== 'full' || (args.length > 4 && !hasCount)) throw subcommandSyntaxError(args);
  const count = hasCount ? parseInteger(args[5]) : -1;
  return count < 0 ? FULL_COUNT_DEFAULT : count || Infinity;
}

function counterFields(stream: ReadonlyStream): Fields {
  return {
    length: stream.length,
    // There is no radix tree. Its keys are Redis's pages, and it has at least one node more than that.
    'radix-tree-keys': stream.pageCount,
    'radix-tree-nodes': stream.pageCount + 1,
    'last-generated-id': formatId(stream.lastId),
    'max-deleted-entry-id': formatId(stream.maxDeletedId),
    'entries-added': stream.entriesAdded,
    'recorded-first-entry-id': formatId(stream.firstId ?? MIN_ID),
    ...producerFields(stream),
  };
}

/** Redis 8.0 has none of these, so they are left out until a stream has a use for them. */
function producerFields({ producers }: ReadonlyStream): Fields {
  if (!producers.isUsed) return {};
  return {
    'idmp-duration': producers.limits.durationSeconds,
    'idmp-maxsize': producers.limits.recordsPerProducer,
    'pids-tracked': producers.size,
    'iids-tracked': producers.recordCount,
    'iids-added': producers.counters.recordsAdded,
    'iids-duplicates': producers.counters.duplicates,
  };
}

function positionFields(stream: ReadonlyStream, { position }: ReadonlyGroup): Fields {
  return {
    'last-delivered-id': formatId(position.lastDeliveredId),
    'entries-read': position.entriesRead ?? null,
    lag: lagOf(stream, position) ?? null,
  };
}

function describeBriefly(stream: ReadonlyStream): Reply {
  const end = (reverse: boolean): Reply => take(stream.entries(ALL_IDS, reverse), 1).map(entryReply)[0] ?? null;
  return mapOf({
    ...counterFields(stream),
    groups: stream.groupCount,
    'first-entry': end(false),
    'last-entry': end(true),
  });
}

function describeFully(stream: ReadonlyStream, count: number): Reply {
  return mapOf({
    ...counterFields(stream),
    entries: take(stream.entries(ALL_IDS), count).map(entryReply),
    groups: Array.from(stream.groups(), (group) =>
      mapOf({
        name: group.name,
        ...positionFields(stream, group),
        ...pendingFields(group, count),
        consumers: Array.from(group.consumers(), ({ name, seenAt, activeAt = NEVER }) =>
          mapOf({ name, 'seen-time': seenAt, 'active-time': activeAt, ...pendingFields(group, count, name) }),
        ),
      }),
    ),
  });
}

/** Of one consumer, or of all with each entry's consumer named. */
function pendingFields(group: ReadonlyGroup, count: number, owner?: Bytes): Fields {
  return {
    'pel-count': group.pendingCount(owner),
    ...(owner === undefined && group.releasedCount > 0 ? { 'nacked-count': group.releasedCount } : {}),
    pending: take(group.pendingIn(ALL_IDS, owner), count).map(({ id, consumer, deliveredAt, deliveryCount }) => [
      formatId(id),
      ...(owner === undefined ? [consumer ?? ''] : []),
      deliveredAt,
      countInRedis(deliveryCount),
    ]),
  };
}

export const infoCommand: CommandSpec = containerOf('xinfo', 'Describes a stream, its groups and their consumers.', [
  {
    name: 'stream',
    summary: "Returns a stream's length, counters and ends, or with FULL its entries, groups and consumers.",
    syntax: 'key [FULL [COUNT count]]',
    flags: ['readonly'],
    keys: [keyAt(2, 'RO', 'access')],
    run({ db }, args) {
      const stream = readStream(db, args[2]);
      return args.length > 3 ? describeFully(stream, parseFullCount(args)) : describeBriefly(stream);
    },
  },
  {
    name: 'groups',
    summary: "Lists a stream's groups, with how far each has read and how far it lags.",
    syntax: 'key',
    flags: ['readonly'],
    keys: [keyAt(2, 'RO', 'access')],
    run({ db }, [, , key]) {
      const stream = readStream(db, key);
      return Array.from(stream.groups(), (group) =>
        mapOf({
          name: group.name,
          consumers: group.consumerCount,
          pending: group.pendingCount(),
          ...positionFields(stream, group),
        }),
      );
    },
  },
  {
    name: 'consumers',
    summary:
      "Lists a group's consumers, with their pending counts and the times since they last asked for and got entries.",
    syntax: 'key group',
    flags: ['readonly'],
    keys: [keyAt(2, 'RO', 'access')],
    unwatchable: 'depends on the clock',
    run({ db, now }, [, , key, groupName]) {
      const group = readStream(db, key).group(groupName);
      if (!group) throw noSuchGroup(key, groupName);
      return Array.from(group.consumers(), ({ name, seenAt, activeAt }) =>
        mapOf({
          name,
          pending: group.pendingCount(name),
          idle: Math.max(0, now - seenAt),
          inactive: activeAt === undefined ? NEVER : Math.max(0, now - activeAt),
        }),
      );
    },
  },
]);
