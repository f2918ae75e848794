import type { CommandFamily, CommandFlag } from '../core/command.js';
import type { Context } from '../core/context.js';
import { keysFrom } from '../core/key-specs.js';
import { Multi } from '../core/multi.js';
import { NULL_ARRAY, OK, type Reply, ReplyError } from '../protocol/reply.js';
import { despiteRunning, replyTooLarge, SCALAR_BYTES, sizeOfReply } from '../protocol/reply-size.js';

const FLAGS: readonly CommandFlag[] = ['noscript', 'loading', 'stale', 'fast', 'allow_busy'];

function exec(context: Context): Reply {
  const { client, engine } = context;
  const { transaction } = client;
  if (!transaction) throw new ReplyError('EXEC without MULTI');
  try {
    if (transaction.isSpoiled) throw new ReplyError('Transaction discarded because of previous errors.', 'EXECABORT');
    if (engine.guardedKeys.isBroken(client)) return NULL_ARRAY;
    transaction.isRunning = true;
    return runQueued(context, transaction);
  } finally {
    endTransaction(context);
  }
}

/** Every write runs. Once the replies fill `max-reply-size`, errors stand in for the larger ones, and reads are skipped. */
function runQueued(context: Context, { queued }: Multi): Reply[] {
  const { client, engine } = context;
  const { maxReplySize } = engine.config.current;
  let bytesLeft = maxReplySize - (queued.length + 1) * SCALAR_BYTES;
  let overflow: ReplyError | undefined;
  return queued.map(({ command, args }) => {
    const refusal = engine.access.refusalAtExec(client, command, args);
    if (refusal) {
      command.stats.rejectedCalls++;
      engine.stats.countError(refusal);
      return refusal;
    }
    if (overflow && command.isReadonly) return overflow;
    const reply = engine.pipeline.callWithoutWaiting(context, command, args);
    const extraBytes = sizeOfReply(reply) - SCALAR_BYTES;
    bytesLeft -= extraBytes;
    if (bytesLeft >= 0 || extraBytes === 0) return reply;
    overflow ??= replyTooLarge(maxReplySize);
    return command.isReadonly ? overflow : despiteRunning(overflow);
  });
}

function endTransaction({ client, engine }: Context): void {
  client.transaction = undefined;
  engine.guardedKeys.release(client);
}

export const transactionCommands: CommandFamily = {
  group: 'transactions',
  commands: [
    {
      name: 'multi',
      summary: 'Starts to queue commands for a transaction.',
      syntax: '',
      arity: 1,
      flags: FLAGS,
      neverQueued: true,
      run({ client }) {
        if (client.transaction) throw new ReplyError('MULTI calls can not be nested');
        client.transaction = new Multi();
        return OK;
      },
    },
    {
      name: 'exec',
      summary: 'Runs the queued commands as one commit.',
      syntax: '',
      arity: 1,
      flags: ['noscript', 'loading', 'stale', 'skip_slowlog'],
      neverQueued: true,
      shows: 'write',
      run: exec,
    },
    {
      name: 'discard',
      summary: 'Drops the queued commands.',
      syntax: '',
      arity: 1,
      flags: FLAGS,
      neverQueued: true,
      run(context) {
        if (!context.client.transaction) throw new ReplyError('DISCARD without MULTI');
        endTransaction(context);
        return OK;
      },
    },
    {
      name: 'watch',
      summary: 'Makes the next transaction fail if one of these keys changes first.',
      syntax: 'key [key ...]',
      arity: -2,
      flags: FLAGS,
      keys: [keysFrom(1, {}, 'RO')],
      neverQueued: true,
      run({ client, engine }, [, ...keys]) {
        if (client.transaction) throw new ReplyError('WATCH inside MULTI is not allowed');
        engine.guardedKeys.guard(client, keys);
        return OK;
      },
    },
    {
      name: 'unwatch',
      summary: 'Forgets the keys that WATCH named.',
      syntax: '',
      arity: 1,
      flags: FLAGS,
      run({ client, engine }) {
        engine.guardedKeys.release(client);
        return OK;
      },
    },
  ],
};
