// FT.AGGREGATE and FT.CURSOR.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Cursors } from '../../core/cursors.js';
import { containerOf } from '../../core/help.js';
import type { Tally } from '../../core/query-shape.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { parseAtLeast, parseInteger } from '../../protocol/numbers.js';
import { isList, OK, type Reply } from '../../protocol/reply.js';
import { replyTooLarge, sizeOfReply } from '../../protocol/reply-size.js';
import { excerptOf, searchError } from '../../store/indexes/errors.js';
import { ROW_BYTES } from '../../structures/allowance.js';
import { heapBytesOf } from '../../structures/bytes.js';
import { runAggregate } from '../../structures/search/aggregate/index.js';
import { KeptGroups } from '../../structures/search/aggregate/kept-groups.js';
import { select } from '../../structures/search/query/select.js';
import { demandPrefixes, openIndex } from './access.js';
import { aggregateReply, fieldsOfRow } from './aggregate-reply.js';
import { parseAggregate, sourceOf, whyUnwatchable } from './aggregate-request.js';
import { AggregateTally } from './aggregate-tally.js';
import { asSearchErrors, withSearchErrors } from './errors.js';
import { dependOnAllText, dependOnMatches, IN_CONTENTS, IN_VALUES } from './interests.js';

const BAD_CURSOR_ID = searchError('Bad cursor ID');
const NO_CURSOR = searchError('Cursor does not exist');
const CELL_BYTES = 8;

function aggregate(cursors: Cursors, context: Context, args: Args): Reply {
  const index = openIndex(context, args);
  const request = parseAggregate(args, index.schema);
  const { plan, condition, cursor, schema } = request;
  dependOnMatches(context, args.slice(2), request, plan.reads.has('key') ? IN_CONTENTS : IN_VALUES);
  if (request.usesBm25) dependOnAllText(context, schema);
  // That covers the keys that it loads, which may be very many.
  const { total, rows } = context.store.transaction.readingInto(undefined, () =>
    runAggregate(plan, select(index, condition), sourceOf(context, request, index)),
  );
  const replies = rows.map((row) => fieldsOfRow(plan, row));
  if (!cursor) return aggregateReply(total, replies);

  const reply = aggregateReply(total, replies.slice(0, cursor.rowsPerRead));
  const rest = replies.slice(cursor.rowsPerRead).reverse();
  if (rest.length === 0) return [reply, 0];
  const bytes = bytesOfReply(rest);
  return [reply, cursors.open(context.caller, { ...cursor, db: context.dbIndex, schema, total, rows: rest, bytes })];
}

function openTally(context: Context, args: Args): Tally | undefined {
  const index = openIndex(context, args);
  const request = parseAggregate(args, index.schema);
  const groups = request.usesBm25 ? undefined : KeptGroups.of(request.plan);
  return groups && new AggregateTally(context, index, request, groups);
}

/** As if it shared no text with the keys, which may be deleted while the cursor is open. */
function bytesOfReply(reply: Reply): number {
  if (isList(reply)) return reply.reduce((bytes: number, item) => bytes + bytesOfReply(item), ROW_BYTES);
  return CELL_BYTES + (typeof reply === 'string' ? heapBytesOf(reply) : 0);
}

function readCursor(cursors: Cursors, context: Context, args: Args): Reply {
  const id = parseInteger(args[3], BAD_CURSOR_ID);
  const options = new ArgumentCursor(args, 4);
  const written = options.accept('count') ? options.next() : '0';
  const count = parseAtLeast(written, 0, searchError(`Bad value for COUNT: \`${excerptOf(written)}\``));
  if (options.remaining > 0) throw searchError(`Unknown argument \`${excerptOf(options.next())}\``);
  const { schema } = openIndex(context, args, args[2]);
  const cursor = cursors.find(context.caller, id);
  if (cursor?.db !== context.dbIndex || cursor.schema.name !== schema.name)
    throw searchError(`Cursor not found, id: ${args[3]}`);
  // The index may have been made anew with other prefixes, and the user may have lost the right to the old ones.
  demandPrefixes(context, args, cursor.schema, 'read');

  const { rows, total } = cursor;
  const left = Math.max(0, rows.length - (count || cursor.rowsPerRead));
  const reply = aggregateReply(total, rows.slice(left).reverse());
  // A reply that is refused as too large must take no rows with it.
  const { maxReplySize } = context.settings;
  if (sizeOfReply([reply, id]) > maxReplySize) throw replyTooLarge(maxReplySize);
  rows.length = left;
  cursor.rowsPerRead = count || cursor.rowsPerRead;
  if (left > 0) cursors.touch(id);
  else cursors.delete(id);
  return [reply, left > 0 ? id : 0];
}

/** It looks for no index, so that the cursors of one that was dropped can be deleted too. */
function deleteCursor(cursors: Cursors, context: Context, args: Args): Reply {
  const id = parseInteger(args[3], BAD_CURSOR_ID);
  if (!cursors.find(context.caller, id)) throw NO_CURSOR;
  cursors.delete(id);
  return OK;
}

export function aggregateCommands(cursors: Cursors): CommandSpec[] {
  const onCursor = { flags: ['readonly'], searches: (args: Args) => args[2], unwatchable: 'changes a cursor' } as const;
  return [
    {
      name: 'ft.aggregate',
      summary: 'Groups, computes, filters and sorts the documents that match a query.',
      syntax: [
        'index query [VERBATIM] [ADDSCORES] [LOAD count field [field ...]] [APPLY expression AS name] [FILTER expression]',
        '[GROUPBY count [property ...] [REDUCE function count [argument ...] [AS name] ...]]',
        '[SORTBY count [property [ASC | DESC] ...] [MAX count]] [LIMIT offset count]',
        '[WITHCURSOR [COUNT count] [MAXIDLE milliseconds]] [PARAMS count name value [name value ...]] [DIALECT dialect]',
      ].join(' '),
      flags: ['readonly'],
      searches: (args) => args[1],
      unwatchable: whyUnwatchable,
      shape: (args) => ({ kind: 'tally', open: (context) => withSearchErrors(() => openTally(context, args)) }),
      run: asSearchErrors((context, args) => aggregate(cursors, context, args)),
    },
    containerOf('ft.cursor', 'Reads the rest of an FT.AGGREGATE.', [
      {
        name: 'read',
        summary: "Gives a cursor's next rows, and its id or 0 at the end.",
        syntax: 'index cursor [COUNT count]',
        ...onCursor,
        run: (context, args) => readCursor(cursors, context, args),
      },
      {
        name: 'del',
        summary: 'Deletes a cursor.',
        syntax: 'index cursor',
        ...onCursor,
        letsGo: true,
        run: (context, args) => deleteCursor(cursors, context, args),
      },
    ]),
  ];
}
