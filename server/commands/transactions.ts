import type { CommandFamily, CommandFlag } from '../core/command.js';
import type { Context } from '../core/context.js';
import { keysFrom } from '../core/key-specs.js';
import { Multi } from '../core/multi.js';
import { Request } from '../core/request.js';
import type { MemoryGuard, Meter } from '../memory/guard.js';
import type { Admission } from '../pipeline/admission.js';
import type { Executor } from '../pipeline/executor.js';
import type { GuardedKeys } from '../pipeline/guarded-keys.js';
import { NULL_ARRAY, OK, type Reply, ReplyError } from '../protocol/reply.js';
import { despiteRunning, REPLY_BYTE_NS, replyTooLarge, SCALAR_BYTES, sizeOfReply } from '../protocol/reply-size.js';
import type { ServerStats } from '../stats/server-stats.js';

const FLAGS: readonly CommandFlag[] = ['noscript', 'loading', 'stale', 'fast', 'allow_busy'];

interface MultiParts {
  readonly guardedKeys: GuardedKeys;
  readonly admission: Admission;
  readonly executor: Executor;
  readonly stats: ServerStats;
  readonly memory: Pick<MemoryGuard, 'meter'>;
}

function exec(parts: MultiParts, context: Context): Reply {
  const { client } = context;
  const { multi } = client;
  if (!multi) throw new ReplyError('EXEC without MULTI');
  try {
    if (multi.isSpoiled) throw new ReplyError('Transaction discarded because of previous errors.', 'EXECABORT');
    if (parts.guardedKeys.isBroken(client)) return NULL_ARRAY;
    const { meter } = parts.memory;
    return meter ? runWhole(parts, context, multi, meter) : runQueued(parts, context, multi);
  } finally {
    parts.guardedKeys.endMulti(client);
  }
}

/** A visitor's budget may run out part-way. None of the transaction counts then. */
function runWhole(parts: MultiParts, context: Context, multi: Multi, meter: Meter): Reply[] {
  const { dbIndex } = context;
  const savepoint = context.store.savepoint();
  try {
    const replies = runQueued(parts, context, multi, meter);
    savepoint.release();
    return replies;
  } catch (thrown) {
    savepoint.rollBack();
    context.dbIndex = dbIndex;
    throw thrown;
  }
}

/** Every write runs. Once the replies fill `max-reply-size`, errors stand in for the larger ones, and reads are skipped. */
function runQueued(
  { admission, executor, stats }: MultiParts,
  context: Context,
  { queued }: Multi,
  meter?: Meter,
): Reply[] {
  const { maxReplySize } = context.settings;
  let bytesLeft = maxReplySize - (queued.length + 1) * SCALAR_BYTES;
  let overflow: ReplyError | undefined;
  return queued.map(({ command, args }) => {
    const refusal = admission.refusalOf(new Request(context.client, command, args, 'queued'));
    if (meter?.refusal) throw meter.refusal;
    if (refusal) {
      command.stats.rejectedCalls++;
      return stats.countError(refusal);
    }
    if (overflow && command.isReadonly) return overflow;
    const reply = executor.callWithoutWaiting(context, command, args);
    if (reply instanceof ReplyError) stats.countError(reply);
    const extraBytes = sizeOfReply(reply) - SCALAR_BYTES;
    meter?.work(extraBytes * REPLY_BYTE_NS);
    bytesLeft -= extraBytes;
    if (bytesLeft >= 0 || extraBytes === 0) return reply;
    overflow ??= replyTooLarge(maxReplySize);
    return command.isReadonly ? overflow : despiteRunning(overflow);
  });
}

export const transactionCommands = (parts: MultiParts): CommandFamily => ({
  group: 'transactions',
  commands: [
    {
      name: 'multi',
      summary: 'Starts to queue commands for a transaction.',
      flags: FLAGS,
      inMulti: 'runs',
      run({ client }) {
        if (client.multi) throw new ReplyError('MULTI calls can not be nested');
        client.multi = new Multi();
        return OK;
      },
    },
    {
      name: 'exec',
      summary: 'Runs the queued commands as one commit.',
      flags: ['noscript', 'loading', 'stale', 'skip_slowlog'],
      inMulti: 'runs-queue',
      shows: 'write',
      run: (context) => exec(parts, context),
    },
    {
      name: 'discard',
      summary: 'Drops the queued commands.',
      flags: FLAGS,
      inMulti: 'ends-queue',
      run({ client }) {
        if (!client.multi) throw new ReplyError('DISCARD without MULTI');
        parts.guardedKeys.endMulti(client);
        return OK;
      },
    },
    {
      name: 'watch',
      summary: 'Makes the next transaction fail if one of these keys changes first.',
      syntax: 'key [key ...]',
      flags: FLAGS,
      keys: [keysFrom(1, {}, 'RO')],
      inMulti: 'runs',
      keepsMemory: 'upkeep',
      run({ client }, [, ...keys]) {
        if (client.multi) throw new ReplyError('WATCH inside MULTI is not allowed');
        parts.guardedKeys.guard(client, keys);
        return OK;
      },
    },
    {
      name: 'unwatch',
      summary: 'Forgets the keys that WATCH named.',
      flags: FLAGS,
      run({ client }) {
        parts.guardedKeys.release(client);
        return OK;
      },
    },
  ],
});
