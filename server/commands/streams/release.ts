// XNACK: giving pending entries back to their group, where any consumer may claim them at once.

import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { parseInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { REMOVAL_NS, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { DELIVERY_COUNT_MAX, STREAM, type StreamId } from '../../structures/stream/index.js';
import { parseId } from './ids.js';
import { readGroup } from './replies.js';

const BAD_ID_COUNT = new ReplyError('numids must be a positive integer');

/** What each mode makes of an entry's count of deliveries. */
const MODES = new Map<string, (count: number) => number>([
  ['silent', (count) => (count < DELIVERY_COUNT_MAX ? Math.max(0, count - 1) : count)],
  ['fail', (count) => count],
  ['fatal', () => DELIVERY_COUNT_MAX],
]);

function parseOptions(args: Args): { ids: StreamId[]; isForced: boolean; retryCount: number | undefined } {
  let idTexts: Bytes[] | undefined;
  let isForced = false;
  let retryCount: number | undefined;
  for (const cursor = new ArgumentCursor(args, 4); cursor.remaining > 0; ) {
    if (cursor.accept('ids')) {
      const count = parseInteger(cursor.next(), BAD_ID_COUNT);
      if (count < 1) throw BAD_ID_COUNT;
      if (count > cursor.remaining) throw new ReplyError("number of IDs doesn't match numids");
      idTexts = cursor.take(count);
    } else if (cursor.accept('force')) {
      isForced = true;
    } else if (cursor.accept('retrycount')) {
      retryCount = Math.min(parseInteger(cursor.next()), DELIVERY_COUNT_MAX);
      if (retryCount < 0) throw new ReplyError('Invalid RETRYCOUNT value, must be >= 0');
    } else {
      const text = cursor.next();
      throw new ReplyError(`Unrecognized XNACK option '${echoOf(text, text.length)}'`);
    }
  }
  if (!idTexts) throw new ReplyError('syntax error, expected IDS keyword');
  return { ids: idTexts.map((text) => parseId(text)), isForced, retryCount };
}

function release({ db }: Context, args: Args): Reply {
  const [, key, name, mode] = args;
  readGroup(db, key, name);
  const countAfter = MODES.get(mode.toLowerCase());
  if (!countAfter) throw new ReplyError('mode must be SILENT, FAIL, or FATAL');
  const { ids, isForced, retryCount } = parseOptions(args);

  willWork(ids.length * 3 * REMOVAL_NS);
  const stream = db.write(key, STREAM, '');
  const group = stream.openGroup(name);
  let count = 0;
  for (const id of ids) {
    const pending = group?.pending(id);
    if (pending ? pending.consumer === undefined : !(isForced && stream.has(id))) continue;
    group?.release(id, retryCount ?? countAfter(pending?.deliveryCount ?? 0));
    count++;
  }
  return count;
}

export const releaseCommand: CommandSpec = {
  name: 'xnack',
  summary: 'Takes pending entries from their consumers without acknowledging them, so that any may claim them at once.',
  syntax: 'key group <SILENT | FAIL | FATAL> IDS numids id [id ...] [RETRYCOUNT count] [FORCE]',
  returns: 'integer',
  flags: ['write', 'fast'],
  keepsMemory: 'upkeep',
  keys: [keyAt(1, 'RW', 'update')],
  isSparedToRedis: () => true,
  run: release,
};
