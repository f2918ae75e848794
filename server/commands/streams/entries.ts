// Reading and deleting entries by their ids, and setting the counters that outlive them.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { ON_SIZE } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import type { StreamRangeShape } from '../../core/query-shape.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { NO_SUCH_KEY, SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInt64, parseInteger } from '../../protocol/numbers.js';
import { NULL_ARRAY, OK, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Dependency } from '../../store/dependency.js';
import { ALL_IDS, MIN_ID, STREAM, take } from '../../structures/stream/index.js';
import { parseId, parseRange } from './ids.js';
import { entryReply } from './replies.js';

function parseRangeQuery(args: Args, reverse: boolean): StreamRangeShape {
  const range = reverse ? parseRange(args[3], args[2]) : parseRange(args[2], args[3]);
  let count = Infinity;
  for (const cursor = new ArgumentCursor(args, 4); cursor.remaining > 0; ) {
    if (!cursor.accept('count')) throw SYNTAX_ERROR;
    count = Math.max(0, parseInteger(cursor.next()));
  }
  return { kind: 'stream-range', key: args[1], range, reverse, count };
}

function idsReadBy({ key, range, reverse, count }: StreamRangeShape, db: Database): Dependency {
  if (count === 0) return { on: 'type', key };
  const stream = count < Infinity ? db.read(key, STREAM) : undefined;
  const last = stream && take(stream.entries(range, reverse), count)[count - 1];
  if (!last) return { on: 'ids', key, range };
  return { on: 'ids', key, range: reverse ? { min: last.id, max: range.max } : { min: range.min, max: last.id } };
}

function rangeCommand(name: string, summary: string, reverse: boolean): CommandSpec {
  return {
    name,
    summary,
    syntax: `key ${reverse ? 'end start' : 'start end'} [COUNT count]`,
    returns: {
      COUNT: '[id: string, fieldsAndValues: string[]][] | null',
      otherwise: '[id: string, fieldsAndValues: string[]][]',
    },
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: {
      summary: 'the entries in the range, as far as COUNT reaches',
      of: (args, db) => [idsReadBy(parseRangeQuery(args, reverse), db)],
    },
    shape(args) {
      const shape = parseRangeQuery(args, reverse);
      return shape.count > 0 ? shape : undefined;
    },
    run({ db }, args) {
      const { key, range, count } = parseRangeQuery(args, reverse);
      const stream = db.read(key, STREAM);
      if (!stream) return [];
      return count === 0 ? NULL_ARRAY : take(stream.entries(range, reverse), count).map(entryReply);
    },
  };
}

const tooSmall = (what: string, than: string): ReplyError =>
  new ReplyError(`The ${what} specified in XSETID is smaller than ${than}`);

function setId({ db }: Context, args: Args): Reply {
  const lastId = parseId(args[2]);
  let entriesAdded: bigint | undefined;
  let maxDeletedId = MIN_ID;
  for (const cursor = new ArgumentCursor(args, 3); cursor.remaining > 0; ) {
    if (cursor.accept('entriesadded')) {
      entriesAdded = parseInt64(cursor.next());
      if (entriesAdded < 0n) throw new ReplyError('entries_added must be positive');
    } else if (cursor.accept('maxdeletedid')) {
      maxDeletedId = parseId(cursor.next());
      if (lastId < maxDeletedId) throw tooSmall('ID', 'the provided max_deleted_entry_id');
    } else {
      throw SYNTAX_ERROR;
    }
  }

  const stream = db.writeExisting(args[1], STREAM, 'xsetid');
  if (!stream) throw NO_SUCH_KEY;
  const [top] = stream.entries(ALL_IDS, true);
  if (top && lastId < top.id) throw tooSmall('ID', 'the target stream top item');
  if (entriesAdded !== undefined && entriesAdded < stream.length) {
    throw tooSmall('entries_added', 'the target stream length');
  }
  stream.setCounters({
    lastId,
    entriesAdded: entriesAdded ?? stream.entriesAdded,
    maxDeletedId: maxDeletedId === MIN_ID ? stream.maxDeletedId : maxDeletedId,
  });
  return OK;
}

export const entryCommands: readonly CommandSpec[] = [
  {
    name: 'xlen',
    summary: 'Counts the entries of a stream.',
    syntax: 'key',
    returns: 'integer',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO')],
    dependsOn: ON_SIZE,
    run: ({ db }, [, key]) => db.read(key, STREAM)?.length ?? 0,
  },
  rangeCommand('xrange', 'Returns the entries between two ids, oldest first.', false),
  rangeCommand('xrevrange', 'Returns the entries between two ids, newest first.', true),
  {
    name: 'xdel',
    summary: 'Removes entries from a stream by their ids.',
    syntax: 'key id [id ...]',
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'delete')],
    run({ db }, [, key, ...texts]) {
      const stream = db.writeExisting(key, STREAM, 'xdel');
      if (!stream) return 0;
      const ids = texts.map((text) => parseId(text));
      return ids.filter((id) => stream.delete(id)).length;
    },
  },
  {
    name: 'xsetid',
    summary: "Sets a stream's last id, and its record of the entries added and deleted.",
    syntax: 'key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'update')],
    run: setId,
  },
];
