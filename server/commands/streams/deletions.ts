// XDELEX and XACKDEL: deleting entries with regard to the groups that refer to them. They are logged as XACK and XDEL.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { REMOVAL_NS, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { STREAM, type StreamId } from '../../structures/stream/index.js';
import { logWithIds, parseId } from './ids.js';
import {
  type Acknowledgements,
  acknowledge,
  isPolicy,
  POLICY_SYNTAX,
  type ReferencePolicy,
  References,
} from './references.js';

const BAD_ID_COUNT = new ReplyError('Number of IDs must be a positive integer');
const TOO_FEW_IDS = new ReplyError('The `numids` parameter must match the number of arguments');
const NO_IDS = new ReplyError('IDS option is required');

/** What is answered for each id. */
const [UNKNOWN, DELETED, STILL_REFERRED_TO] = [-1, 1, 2];

function parseRequest(args: Args, from: number): { policy: ReferencePolicy; idTexts: Bytes[] } {
  let policy: ReferencePolicy | undefined;
  let idTexts: Bytes[] | undefined;
  for (const cursor = new ArgumentCursor(args, from); cursor.remaining > 0; ) {
    const option = cursor.keyword();
    if (!policy && isPolicy(option)) {
      policy = option;
    } else if (option === 'ids') {
      const count = parseInteger(cursor.next(), BAD_ID_COUNT);
      if (count < 1) throw BAD_ID_COUNT;
      if (count > cursor.remaining) throw TOO_FEW_IDS;
      idTexts = cursor.take(count);
    } else {
      throw SYNTAX_ERROR;
    }
  }
  if (!idTexts) throw NO_IDS;
  return { policy: policy ?? 'keepref', idTexts };
}

function remove(context: Context, key: Bytes, ids: readonly StreamId[], acknowledgements: Acknowledgements): void {
  const { db } = context;
  willWork(ids.length * 4 * REMOVAL_NS);
  acknowledge(context, key, db.write(key, STREAM, ''), acknowledgements);
  const stream = db.write(key, STREAM, 'xdel');
  const deleted = ids.filter((id) => stream.delete(id));
  logWithIds(context, ['XDEL', key], deleted);
}

function deleteEntries(context: Context, args: Args): Reply {
  const key = args[1];
  const stream = context.db.read(key, STREAM);
  const { policy, idTexts } = parseRequest(args, 2);
  if (!stream) return idTexts.map(() => UNKNOWN);
  const ids = idTexts.map((text) => parseId(text));

  const references = policy === 'keepref' ? undefined : new References(stream);
  const doomed = new Set<StreamId>();
  const results = ids.map((id) => {
    if (policy === 'acked' && references?.include(id)) return STILL_REFERRED_TO;
    const isNew = !doomed.has(id);
    doomed.add(id);
    return isNew && stream.has(id) ? DELETED : UNKNOWN;
  });
  const acknowledgements = policy === 'delref' ? references?.pendingAmong([...doomed]) : undefined;
  remove(context, key, [...doomed], acknowledgements ?? new Map());
  return results;
}

function acknowledgeAndDelete(context: Context, args: Args): Reply {
  const [, key, name] = args;
  const stream = context.db.read(key, STREAM);
  const { policy, idTexts } = parseRequest(args, 3);
  const group = stream?.group(name);
  if (!stream || !group) return idTexts.map(() => UNKNOWN);
  const ids = idTexts.map((text) => parseId(text));

  const references = policy === 'keepref' ? undefined : new References(stream);
  const acknowledged = new Set<StreamId>();
  const doomed: StreamId[] = [];
  const results = ids.map((id) => {
    if (acknowledged.has(id) || !group.pending(id)) return UNKNOWN;
    acknowledged.add(id);
    if (policy === 'acked' && references?.include(id, name)) return STILL_REFERRED_TO;
    doomed.push(id);
    return DELETED;
  });
  const acknowledgements = policy === 'delref' ? references?.pendingAmong(doomed) : undefined;
  remove(context, key, doomed, acknowledgements ?? new Map([[name, [...acknowledged]]]));
  return results;
}

export const deletionCommands: readonly CommandSpec[] = [
  {
    name: 'xdelex',
    summary: 'Removes entries by their ids, with their pending state or only once all groups have acknowledged them.',
    syntax: `key ${POLICY_SYNTAX} IDS numids id [id ...]`,
    returns: 'integer[]',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'delete')],
    run: deleteEntries,
  },
  {
    name: 'xackdel',
    summary: "Acknowledges a group's pending entries, and removes them from the stream as XDELEX does.",
    syntax: `key group ${POLICY_SYNTAX} IDS numids id [id ...]`,
    returns: 'integer[]',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'update', 'delete')],
    run: acknowledgeAndDelete,
  },
];
