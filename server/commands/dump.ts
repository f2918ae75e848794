// Commands that carry a value between servers, in the form in which Redis serializes it.

import { WIRE_STRING_BYTES_MAX } from '../config/schema/limits.js';
import type { CommandFamily, CommandSpec, Handler } from '../core/command.js';
import type { Context } from '../core/context.js';
import { keyAt } from '../core/key-specs.js';
import { RdbError, UnsupportedRdbError } from '../persistence/rdb/error.js';
import { describeLaterVersion, isLaterVersion, RDB_VERSION } from '../persistence/rdb/format.js';
import { type Payload, readPayload, writePayload } from '../persistence/rdb/payload.js';
import { type Args, ArgumentCursor } from '../protocol/arguments.js';
import { SYNTAX_ERROR } from '../protocol/errors.js';
import { INT64_MAX, parseInt64, parseInteger } from '../protocol/numbers.js';
import { OK, type Reply, ReplyError } from '../protocol/reply.js';
import { replyTooLarge } from '../protocol/reply-size.js';
import type { ReadonlyValue } from '../store/value.js';
import { memoryBytesOf } from '../store/value.js';
import { BYTE_NS, willAllocateBuffers, willWork } from '../structures/allowance.js';
import { type Bytes, bufferOf } from '../structures/bytes.js';
import { isUnderLfu } from './keys/object.js';
import { migrateCommand } from './migrate/index.js';
import type { MigrationParts } from './migrate/migration.js';
import { demandTargetsOf } from './references.js';

const FREQUENCY_MAX = 255;
/** About 34 years. The time of a key's last use is kept in 32 bits, so a longer time counts as this. */
const IDLE_SECONDS_MAX = 2 ** 30;
const BAD_DATA = 'Bad data format';
const KEY_EXISTS = new ReplyError('Target key name already exists.', 'BUSYKEY');

interface RestoreOptions {
  replaces: boolean;
  isAbsolute: boolean;
  idleSeconds?: number;
  frequency?: number;
}

function dump(value: ReadonlyValue, bytesMax: number): Bytes {
  willWork(memoryBytesOf(value) * BYTE_NS);
  const chunks: Buffer[] = [];
  let size = 0;
  for (const chunk of writePayload(value)) {
    size += chunk.length;
    if (size > bytesMax) throw replyTooLarge(bytesMax);
    willAllocateBuffers(chunk.length);
    chunks.push(chunk);
  }
  willAllocateBuffers(2 * size);
  return Buffer.concat(chunks).toString('latin1');
}

function parseRestoreOptions(args: Args): RestoreOptions {
  const options: RestoreOptions = { replaces: false, isAbsolute: false };
  for (const cursor = new ArgumentCursor(args, 4); cursor.remaining > 0; ) {
    if (cursor.accept('replace')) {
      options.replaces = true;
    } else if (cursor.accept('absttl')) {
      options.isAbsolute = true;
    } else if (options.frequency === undefined && cursor.accept('idletime')) {
      options.idleSeconds = parseInteger(cursor.next());
      if (options.idleSeconds < 0) throw new ReplyError('Invalid IDLETIME value, must be >= 0');
    } else if (options.idleSeconds === undefined && cursor.accept('freq')) {
      options.frequency = parseInteger(cursor.next());
      if (options.frequency < 0 || options.frequency > FREQUENCY_MAX) {
        throw new ReplyError(`Invalid FREQ value, must be >= 0 and <= ${FREQUENCY_MAX}`);
      }
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return options;
}

/** 0 stands for none. */
function parseDeadline(text: Bytes, origin: number): bigint {
  const ttl = parseInt64(text);
  if (ttl < 0) throw new ReplyError('Invalid TTL value, must be >= 0');
  const deadline = ttl === 0n ? ttl : ttl + BigInt(origin);
  if (deadline > INT64_MAX) throw new ReplyError("invalid expire time in 'restore' command");
  return deadline;
}

function parsePayload(bytes: Bytes): Payload {
  try {
    const payload = readPayload(bufferOf(bytes));
    if (!payload) throw new ReplyError('DUMP payload version or checksum are wrong');
    return payload;
  } catch (error) {
    // Redis would take what is merely unsupported, so it has no words for that.
    if (error instanceof UnsupportedRdbError) throw new ReplyError(`${BAD_DATA}: ${error.message}`);
    throw error instanceof RdbError ? new ReplyError(BAD_DATA) : error;
  }
}

function restore(context: Context, args: Args, noteVersion: (version: number) => void): Reply {
  const { db, now, logAs } = context;
  const [, key, ttl, bytes] = args;
  const { replaces, isAbsolute, idleSeconds, frequency } = parseRestoreOptions(args);
  if (!replaces && db.has(key)) throw KEY_EXISTS;
  const deadline = parseDeadline(ttl, isAbsolute ? 0 : now);
  const { value, version } = parsePayload(bytes);
  demandTargetsOf(context, args, value);
  noteVersion(version);

  if (deadline > 0 && db.isDue(Number(deadline))) {
    db.delete(key);
    logAs(['DEL', key]);
    return OK;
  }
  // Redis 7.0 refuses newer payloads, so what is logged has the oldest version that holds the value.
  logAs([
    'RESTORE',
    key,
    String(deadline),
    version > RDB_VERSION ? dump(value, WIRE_STRING_BYTES_MAX) : bytes,
    'REPLACE',
    'ABSTTL',
  ]);
  db.set(key, value, 'restore');
  if (deadline > 0) db.setDeadline(key, Number(deadline), '');
  if (frequency !== undefined) db.usage.setFrequency(key, frequency);
  if (idleSeconds !== undefined && !isUnderLfu(context))
    db.setIdleSeconds(key, Math.min(idleSeconds, IDLE_SECONDS_MAX));
  return OK;
}

/** Warns once of each later version. */
function versionNoter({ logger }: MigrationParts): (version: number) => void {
  const seen = new Set<number>();
  return (version) => {
    if (!isLaterVersion(version) || seen.has(version)) return;
    seen.add(version);
    logger.warn(`in a payload of RESTORE, ${describeLaterVersion(version)}, but all that it holds was understood`);
  };
}

const restoreCommand: CommandSpec = {
  name: 'restore',
  summary: 'Creates a key from a value that DUMP serialized, here or in Redis.',
  syntax: 'key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ frequency]',
  flags: ['write', 'denyoom'],
  keys: [keyAt(1, 'OW', 'update')],
  categories: ['dangerous'],
};

function restoreCommands(parts: MigrationParts): CommandSpec[] {
  const noteVersion = versionNoter(parts);
  const run: Handler = (context, args) => restore(context, args, noteVersion);
  return [
    { ...restoreCommand, run },
    {
      ...restoreCommand,
      name: 'restore-asking',
      summary: "RESTORE, under the name by which a Redis Cluster's MIGRATE sends it.",
      flags: [...restoreCommand.flags, 'asking'],
      run,
    },
  ];
}

export const dumpCommands = (parts: MigrationParts): CommandFamily => ({
  group: 'generic',
  commands: [
    {
      name: 'dump',
      summary: "Returns a key's value in a form that RESTORE reads, here or in Redis.",
      syntax: 'key',
      flags: ['readonly'],
      keys: [keyAt(1, 'RO', 'access')],
      unwatchable: 'depends on how the value is stored',
      run(context, args) {
        const value = context.db.get(args[1]);
        if (value === undefined) return null;
        demandTargetsOf(context, args, value);
        return dump(value, context.settings.maxReplySize);
      },
    },
    ...restoreCommands(parts),
    migrateCommand(parts),
  ],
});
