// Runs handlers inside the running transaction, whoever asks: a client, EXEC, a script, a view or a replay.

import type { Client } from '../core/client.js';
import type { Command, Handler } from '../core/command.js';
import type { Context } from '../core/context.js';
import { Deferred } from '../core/deferred.js';
import type { CommandLog } from '../diagnostics/command-log.js';
import type { LatencyMonitor } from '../diagnostics/latency-monitor.js';
import type { Monitors } from '../diagnostics/monitors.js';
import type { MemoryGuard, Meter } from '../memory/guard.js';
import type { Args } from '../protocol/arguments.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import type { Tracking } from '../pubsub/tracking.js';
import { assert } from '../runtime/assert.js';
import type { Environment } from '../runtime/environment.js';
import type { ServerStats } from '../stats/server-stats.js';
import type { KeyCheck } from '../store/transaction.js';
import { enforce } from '../structures/allowance.js';

/** Gives the check of every key that a command is about to touch, named or not. Throws where it may not run at all. */
export type Confinement = (context: Context, command: Command, args: Args) => KeyCheck | undefined;

interface ExecutorParts extends Pick<Environment, 'clock'> {
  readonly memory: MemoryGuard;
  readonly stats: ServerStats;
  readonly slowLog: CommandLog;
  readonly latency: LatencyMonitor;
  readonly monitors: Monitors;
  readonly tracking: Tracking;
}

/** To take a small document out of an index or put one in, and to take that back. */
const INDEXED_KEY_NS = 40_000;

/** In any database, since a command such as MOVE writes its key to another. */
function countIndexedKeys({ store }: Context, command: Command, args: Args): number {
  let count = 0;
  for (const { indexes } of store.databases) {
    const { catalog } = indexes;
    if (catalog.entries.length === 0) continue;
    for (const { index } of command.keyPositions(args)) count += Number(catalog.covering(args[index]).length > 0);
  }
  return count;
}

export class Executor {
  #confinement: Confinement | undefined;

  constructor(private readonly parts: ExecutorParts) {}

  /** For a cluster, where a command can touch only keys of its hash slot. */
  confineBy(confinement: Confinement): void {
    assert(!this.#confinement, 'a server is in one cluster');
    this.#confinement = confinement;
  }

  /** Runs an admitted command, and counts it. */
  call(context: Context, command: Command, args: Args): Reply | Deferred {
    const { transaction } = context.store;
    const { clock, memory, stats, slowLog, latency, monitors } = this.parts;
    const startedAt = clock.monotonic();
    transaction.countsLookups = command.countsLookups;
    transaction.touchesKeys = !context.caller?.leavesKeysUntouched || command.spec.alwaysTouches === true;
    const indexedKeyCount = memory.meter && command.isWrite ? countIndexedKeys(context, command, args) : 0;
    const result =
      memory.meter && indexedKeyCount > 0
        ? this.#callWhole(context, command, args, memory.meter, indexedKeyCount)
        : this.#callAdmitted(context, command, args);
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
    client.lastCallMicroseconds = microseconds;
    if (microseconds >= slowLog.threshold && !command.has('skip_slowlog'))
      slowLog.record(client, command, args, microseconds);
    if (monitors.size > 0) monitors.show(client, command, args);
    this.track(client, command, args);
    return result;
  }

  /** For CLIENT TRACKING, after the command has read its keys. */
  track({ tracker }: Client, command: Command, args: Args): void {
    if (tracker) this.parts.tracking.noteCall(tracker, command, args);
  }

  /** As `call`, where nothing can wait: inside MULTI, a script or a module's handler. */
  callWithoutWaiting(context: Context, command: Command, args: Args): Reply {
    const result = this.call(context, command, args);
    return result instanceof Deferred ? result.replyWithoutWaiting : result;
  }

  /** As `call`, for a view or a read at a version, which no statistics count. */
  callUncounted(context: Context, command: Command, args: Args, handler = command.run): Reply | Deferred {
    assert(handler, 'a command that is called has a handler');
    if (!this.#confinement) return this.#runRecorded(context, command, args, handler);
    const { transaction } = context.store;
    const outer = transaction.checkKey;
    try {
      transaction.checkKey = this.#confinement(context, command, args);
      return this.#runRecorded(context, command, args, handler);
    } catch (thrown) {
      return context.errorReplyOf(thrown);
    } finally {
      transaction.checkKey = outer;
    }
  }

  /**
   * Runs a handler and settles its writes. Whatever it throws becomes an error reply. One that `mayLackMemory` can be
   * stopped with an OOM error until it first changes data, which suits handlers that have no other effects.
   */
  runHandler<T>(
    context: Context,
    args: Args,
    handler: (context: Context, args: Args) => T,
    mayLackMemory = true,
  ): T | ReplyError {
    const db = context.dbIndex;
    const outer = enforce(mayLackMemory ? this.parts.memory : undefined);
    try {
      return handler(context, args);
    } catch (thrown) {
      return context.errorReplyOf(thrown);
    } finally {
      enforce(outer);
      context.store.endCommand(db, args);
    }
  }

  #callAdmitted(context: Context, command: Command, args: Args): Reply | Deferred {
    const { ownership } = context.store;
    if (!ownership.isImporting || !command.isWrite) return this.callUncounted(context, command, args);
    return ownership.reclaiming(() => this.callUncounted(context, command, args));
  }

  /** Indexing a key can cost far more than writing it, and comes afterwards. So a visitor's write must be able to go back. */
  #callWhole(context: Context, command: Command, args: Args, meter: Meter, keyCount: number): Reply | Deferred {
    const { transaction } = context.store;
    try {
      // Taking back the work on many keys would cost more than doing it, so too many are refused before any.
      meter.work(keyCount * INDEXED_KEY_NS);
    } catch (thrown) {
      return context.errorReplyOf(thrown);
    }
    const outer = transaction.indexingLimit;
    const savepoint = context.store.savepoint();
    transaction.indexingLimit = meter;
    try {
      const result = this.#callAdmitted(context, command, args);
      return meter.refusal ?? result;
    } finally {
      transaction.indexingLimit = outer;
      if (meter.refusal) savepoint.rollBack();
      else savepoint.release();
    }
  }

  /** In a view's run, what a read declares takes the place of the whole keys that its lookups would record. */
  #runRecorded(context: Context, command: Command, args: Args, handler: Handler): Reply | Deferred {
    const { transaction } = context.store;
    const { reads } = transaction;
    if (!reads || !command.dependsOn)
      return this.runHandler(context, args, handler, command.isReadonly || command.isWrite);
    transaction.reads = undefined;
    try {
      const result = this.runHandler(context, args, handler);
      const error = result instanceof ReplyError ? result : undefined;
      for (const dependency of command.dependenciesOf(args, context.db, error)) reads.add(dependency);
      return result;
    } finally {
      transaction.reads = reads;
    }
  }
}
