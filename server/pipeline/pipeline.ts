// The one way in. Every transport hands its requests to `execute`, so each check and each count exists once.

import type { Client } from '../core/client.js';
import type { Command } from '../core/command.js';
import type { Context } from '../core/context.js';
import type { Engine } from '../engine.js';
import type { Args } from '../protocol/arguments.js';
import { INTERNAL_ERROR, WRONG_TYPE_ERROR, wrongArity } from '../protocol/errors.js';
import { type Reply, ReplyError, Status } from '../protocol/reply.js';
import { replyTooLarge } from '../protocol/reply-size.js';
import { Transaction } from '../store/transaction.js';
import { WRONG_TYPE } from '../store/value.js';
import { enforce } from '../structures/allowance.js';
import { Wait } from './blocking.js';

const QUEUED = new Status('QUEUED');
const NOT_IN_TRANSACTION = new ReplyError('Command not allowed inside a transaction');
const NOT_FOR_MONITORS = new ReplyError("Replica can't interact with the keyspace");

/** A further condition for running a command. It returns the reason where the condition is not met. */
export type Guard = (client: Client, command: Command, args: Args) => ReplyError | undefined;

export class Pipeline {
  /** The running command was called by a script. */
  isInScript = false;
  readonly #engine: Engine;
  readonly #guards: Guard[] = [];

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  addGuard(guard: Guard): void {
    this.#guards.push(guard);
  }

  /** Runs one request as one commit. The client gets its reply now, or `isWaiting` until it does. */
  execute(client: Client, args: Args): void {
    const { store, commands, pause, clock, memory, config } = this.#engine;
    const now = clock.now();
    client.activeAt = now;
    const command = commands.find(args);
    if (command instanceof ReplyError) {
      // A stranger must not use up the names that are counted.
      if (client.isSignedIn) this.#engine.stats.unsupported.count(args.slice(0, commands.get(args[0]) ? 2 : 1));
      this.#reject(client, undefined, command);
      return;
    }
    client.lastCommand = command;
    const denial = this.#denialOf(client, command, args);
    if (!denial && this.#engine.router?.intercepts(client, command, args)) return;
    const refusal =
      denial ??
      this.refusalByGuards(client, command, args) ??
      refusalByState(client, command) ??
      memory.refusalOf(client, command, args);
    if (refusal) {
      this.#reject(client, command, refusal);
      return;
    }
    if (pause.isOn && pause.holds(client, command, args)) return;
    if (client.transaction && !command.spec.neverQueued) {
      const overflow = client.transaction.enqueue(command, args, config.current);
      if (overflow) this.#reject(client, command, overflow);
      else client.reply(QUEUED);
      return;
    }

    store.transact(
      new Transaction('client', now, client),
      () => this.call(client.context, command, args),
      undefined,
      (_, result) => {
        if (result instanceof Wait) this.#engine.blocked.block(client, args, result);
        else client.reply(result);
        client.tracker?.endRequest(command);
      },
    );
  }

  /** Runs a request that was held back, and then those that came after it. */
  resume(client: Client, args: Args): void {
    client.isWaiting = false;
    try {
      this.execute(client, args);
    } catch (thrown) {
      // As a transport would: nothing above this catches.
      client.reply(this.errorReplyOf(thrown));
      client.leave();
    }
    client.link.pump();
  }

  /** Why this client may not run this request, whether as a command or as a watched query. */
  refusalOf(client: Client, command: Command, args: Args): ReplyError | undefined {
    return this.#denialOf(client, command, args) ?? this.refusalByGuards(client, command, args);
  }

  #denialOf(client: Client, command: Command, args: Args): ReplyError | undefined {
    if (!command.accepts(args.length) || !command.run) return wrongArity(command.name);
    return client.user.isAllPowerful ? undefined : this.#engine.access.refusalOf(client, command, args);
  }

  refusalByGuards(client: Client, command: Command, args: Args): ReplyError | undefined {
    for (const guard of this.#guards) {
      const refusal = guard(client, command, args);
      if (refusal) return refusal;
    }
    return undefined;
  }

  /** Runs an admitted command inside the commit in progress, and counts it. */
  call(context: Context, command: Command, args: Args): Reply | Wait {
    const { transaction } = context.store;
    const { clock, stats, slowLog, latency, monitors } = this.#engine;
    const startedAt = clock.monotonic();
    transaction.countsLookups = command.countsLookups;
    const result = this.attemptCommand(context, command, args);
    transaction.countsLookups = false;
    const endedAt = clock.monotonic();
    const microseconds = (endedAt - startedAt) * 1000;
    stats.countCommand(endedAt);
    command.stats.calls++;
    command.stats.microseconds += microseconds;
    if (result instanceof ReplyError) command.stats.failedCalls++;
    if (latency.keepsHistograms) command.stats.histogram.record(microseconds);
    if (microseconds >= latency.thresholdMicroseconds) latency.recordCommand(command, microseconds);
    if (!context.hasClient) return result;

    const { client } = context;
    if (microseconds >= slowLog.thresholdMicroseconds) slowLog.record(client, command, args, microseconds);
    if (monitors.size > 0) monitors.show(client, command, args);
    client.tracker?.noteCall(command, args);
    return result;
  }

  /** As `call`, where nothing can wait: inside a transaction. */
  callWithoutWaiting(context: Context, command: Command, args: Args): Reply {
    const result = this.call(context, command, args);
    if (result instanceof ReplyError) this.#engine.stats.countError(result);
    return result instanceof Wait ? result.replyWithoutWaiting : result;
  }

  /** As `attempt`, for a command that somebody asked for. In a cluster it can touch only keys of its hash slot. */
  attemptCommand(context: Context, command: Command, args: Args, handler = command.run): Reply | Wait {
    const { router } = this.#engine;
    const run = handler ?? refuseBareContainer;
    const isOnData = command.isReadonly || command.isWrite;
    if (!router) return this.attempt(context, args, run, isOnData);
    const { transaction } = context.store;
    const outer = transaction.checkKey;
    try {
      transaction.checkKey = router.confine(context, command, args);
      return this.attempt(context, args, run, isOnData);
    } catch (thrown) {
      return this.errorReplyOf(thrown);
    } finally {
      transaction.checkKey = outer;
    }
  }

  /**
   * Runs a handler and settles its writes. Whatever it throws becomes an error reply. One that `mayLackMemory` can be
   * stopped with an OOM error until it first changes data, which suits handlers that have no other effects.
   */
  attempt<T>(
    context: Context,
    args: Args,
    handler: (context: Context, args: Args) => T,
    mayLackMemory = true,
  ): T | ReplyError {
    const db = context.dbIndex;
    const outer = enforce(mayLackMemory ? this.#engine.memory : undefined);
    try {
      return handler(context, args);
    } catch (thrown) {
      return this.errorReplyOf(thrown);
    } finally {
      enforce(outer);
      context.store.endCommand(db, args);
    }
  }

  errorReplyOf(thrown: unknown): ReplyError {
    if (thrown instanceof ReplyError) return thrown;
    if (thrown === WRONG_TYPE) return WRONG_TYPE_ERROR;
    if (isStringTooLong(thrown)) return replyTooLarge(this.#engine.config.current.maxReplySize);
    this.#engine.logger.error({ err: thrown }, 'a command failed unexpectedly');
    return INTERNAL_ERROR;
  }

  /** Answers a client that `isWaiting`, and lets its next requests run once the current work is done. */
  answerLate(client: Client, reply: Reply): void {
    // A reply brings watch updates with it, and those must not show half a transaction.
    this.#engine.store.afterCommit(() => {
      client.isWaiting = false;
      client.activeAt = this.#engine.clock.now();
      client.reply(reply);
      queueMicrotask(() => client.link.pump());
    });
  }

  #reject(client: Client, command: Command | undefined, error: ReplyError): void {
    if (command) command.stats.rejectedCalls++;
    if (client.transaction) client.transaction.isSpoiled = true;
    if (command?.name !== 'exec') {
      client.reply(error);
      return;
    }
    client.transaction = undefined;
    this.#engine.guardedKeys.release(client);
    const reason = error.code === 'ERR' ? error.message : `${error.code} ${error.message}`;
    client.reply(new ReplyError(`Transaction discarded because of: ${reason}`, 'EXECABORT'));
  }
}

function refusalByState(client: Client, command: Command): ReplyError | undefined {
  if (client.transaction && command.has('no_multi')) return NOT_IN_TRANSACTION;
  if (client.isMonitor && (command.isReadonly || command.isWrite || command.spec.pausedWithWrites))
    return NOT_FOR_MONITORS;
  if (!client.onlyListens || command.spec.whileSubscribed) return undefined;
  return new ReplyError(
    `Can't execute '${command.name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`,
  );
}

function refuseBareContainer(_context: Context, args: Args): never {
  throw wrongArity(args[0].toLowerCase());
}

function isStringTooLong(thrown: unknown): boolean {
  if (!(thrown instanceof Error)) return false;
  return thrown.message === 'Invalid string length' || ('code' in thrown && thrown.code === 'ERR_STRING_TOO_LONG');
}
