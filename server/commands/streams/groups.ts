// XGROUP: creating, moving and removing groups and their consumers.

import type { CommandSpec } from '../../core/command.js';
import { subcommandSyntaxError } from '../../core/command-table.js';
import { containerOf } from '../../core/help.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { parseInt64 } from '../../protocol/numbers.js';
import { OK, ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { type Group, STREAM, type Stream } from '../../structures/stream/index.js';
import { parseBound, parseId } from './ids.js';
import { noSuchGroup } from './replies.js';

const KEY_REQUIRED = new ReplyError(
  'The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use the MKSTREAM option to ' +
    'create an empty stream automatically.',
);
const NAME_TAKEN = new ReplyError('Consumer Group name already exists', 'BUSYGROUP');
const BAD_ENTRIES_READ = new ReplyError('value for ENTRIESREAD must be positive or -1');

function parseOptions(args: Args, allowsCreation: boolean): { mayCreate: boolean; entriesRead: bigint | undefined } {
  let mayCreate = false;
  let entriesRead = -1n;
  for (let at = 5; at < args.length; at++) {
    const option = args[at].toLowerCase();
    if (option === 'mkstream' && allowsCreation) mayCreate = true;
    else if (option === 'entriesread' && at + 1 < args.length) entriesRead = parseInt64(args[++at]);
    else throw subcommandSyntaxError(args);
    if (entriesRead < -1n) throw BAD_ENTRIES_READ;
  }
  return { mayCreate, entriesRead: entriesRead < 0n ? undefined : entriesRead };
}

function openStream(db: Database, [, subcommand, key]: Args): Stream {
  const stream = db.writeExisting(key, STREAM, `xgroup-${subcommand.toLowerCase()}`);
  if (!stream) throw KEY_REQUIRED;
  return stream;
}

function groupOf(stream: Stream, [, , key, name]: Args): Group {
  const group = stream.openGroup(name);
  if (!group) throw noSuchGroup(key, name);
  return group;
}

export const groupCommand: CommandSpec = containerOf('xgroup', 'Manages the consumer groups of a stream.', [
  {
    name: 'create',
    summary: 'Creates a group that reads the entries after an id, or after the last one with $.',
    syntax: 'key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]',
    flags: ['write', 'denyoom'],
    keys: [keyAt(2, 'RW', 'insert')],
    run({ db }, args) {
      const [, , key, name, id] = args;
      const { mayCreate, entriesRead } = parseOptions(args, true);
      const stream = mayCreate ? db.write(key, STREAM, 'xgroup-create') : openStream(db, args);
      if (args.length > 8) throw subcommandSyntaxError(args);
      const lastDeliveredId = id === '$' ? stream.lastId : parseId(id);
      if (!stream.createGroup(name, { lastDeliveredId, entriesRead })) throw NAME_TAKEN;
      return OK;
    },
  },
  {
    name: 'setid',
    summary: 'Makes a group go on reading after another id.',
    syntax: 'key group <id | $> [ENTRIESREAD entries-read]',
    flags: ['write'],
    keys: [keyAt(2, 'RW', 'update')],
    run({ db }, args) {
      const { entriesRead } = parseOptions(args, false);
      const stream = openStream(db, args);
      const group = groupOf(stream, args);
      if (args.length > 7) throw subcommandSyntaxError(args);
      group.moveTo({ lastDeliveredId: args[4] === '$' ? stream.lastId : parseBound(args[4]), entriesRead });
      return OK;
    },
  },
  {
    name: 'destroy',
    summary: 'Removes a group with its consumers and pending entries.',
    syntax: 'key group',
    flags: ['write'],
    keys: [keyAt(2, 'RW', 'delete')],
    run: ({ db }, args) => Number(openStream(db, args).deleteGroup(args[3])),
  },
  {
    name: 'createconsumer',
    summary: 'Adds a consumer to a group, and says whether it is new.',
    syntax: 'key group consumer',
    flags: ['write', 'denyoom'],
    keys: [keyAt(2, 'RW', 'insert')],
    run({ db, now }, args) {
      const group = groupOf(openStream(db, args), args);
      if (group.consumer(args[4])) return 0;
      group.markSeen(args[4], now);
      return 1;
    },
  },
  {
    name: 'delconsumer',
    summary: 'Removes a consumer from a group, and counts the pending entries that went with it.',
    syntax: 'key group consumer',
    flags: ['write'],
    keys: [keyAt(2, 'RW', 'delete')],
    run({ db }, args) {
      const group = groupOf(openStream(db, args), args);
      const pendingCount = group.pendingCount(args[4]);
      group.deleteConsumer(args[4]);
      return pendingCount;
    },
  },
]);
