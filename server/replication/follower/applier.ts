// Applies the primary's stream. All units that arrive together make one commit, which also holds the new position.
// So the position is always that of a unit's end, in memory and on the disk, and no view sees a part of a transaction.

import type { Context } from '../../core/context.js';
import { Deferred } from '../../core/deferred.js';
import { quoted } from '../../persistence/rdb/error.js';
import type { Args } from '../../protocol/arguments.js';
import { ReplyError } from '../../protocol/reply.js';
import { setPosition } from '../../store/position.js';
import { Transaction } from '../../store/transaction.js';
import { Halt, MEMORY_IS_FULL } from './halt.js';
import type { Target } from './index-commands.js';
import type { LocalServer } from './local-server.js';
import { SkippedKeys } from './skipped-keys.js';
import { cannotApply, type Step, type Unit, UnitReader } from './units.js';

interface Fault {
  readonly halt: Halt;
  /** How many units were applied before it. */
  readonly count: number;
}

export class Applier {
  readonly #context: Context;
  readonly #reader: UnitReader;
  readonly #skippedKeys: SkippedKeys;
  /** The stream from the history's offset on, as it arrived. */
  readonly #received: Buffer[] = [];

  constructor(private readonly local: LocalServer) {
    const { parts, history, foreignCommands } = local;
    this.#context = parts.replayer.contextOn(parts.store);
    this.#reader = new UnitReader(parts, history, foreignCommands);
    this.#skippedKeys = new SkippedKeys(this.#context, parts.executor);
  }

  /** While this is set, the stream waits. Once its keys are learned, call `take` without a chunk. */
  get unknownCommand(): Args | undefined {
    return this.#reader.unknownCommand;
  }

  /** Returns whether the primary asks for a confirmation. Throws a Halt, after applying all that comes before its cause. */
  take(chunk: Buffer | undefined): boolean {
    const units: Unit[] = [];
    if (chunk) this.#received.push(chunk);
    try {
      this.#reader.read(chunk, units);
    } finally {
      if (units.length > 0) this.#replay(units);
    }
    return units.some(({ wantsAck }) => wantsAck);
  }

  #replay(units: readonly Unit[]): void {
    const { store } = this.#context;
    const fault = store.transact(Transaction.ofReplay(store.clock.now()), () => this.#apply(units));
    for (const { messages, needs, skippedCount, offset } of units.slice(0, fault?.count)) {
      if (skippedCount > 0) this.#noteSkipped(skippedCount);
      for (const [need, name] of needs ?? []) this.local.history.needs.set(need, { name, offset });
      if (messages) for (const [name, channel, message] of messages) this.#publish(name, channel, message);
    }
    if (fault) throw fault.halt;
  }

  #noteSkipped(count: number): void {
    const { foreignCommands, parts } = this.local;
    if (foreignCommands.skippedCount === 0) {
      parts.logger.warn(
        'the primary sends commands of types that Tidewatch lacks, which are skipped: INFO counts them',
      );
    }
    foreignCommands.skippedCount += count;
  }

  /** Applies the units up to the first that fails. */
  #apply(units: readonly Unit[]): Fault | undefined {
    // A command that fails has changed nothing. Only a MULTI can fail half way.
    const savepoint = units.some(({ steps }) => steps.length > 1) ? this.#context.store.savepoint() : undefined;
    const fault = this.#run(units);
    if (fault && savepoint) {
      savepoint.rollBack();
      return this.#apply(units.slice(0, fault.count)) ?? fault;
    }
    savepoint?.release();
    this.#advancePast(units[(fault?.count ?? units.length) - 1]);
    return fault;
  }

  #run(units: readonly Unit[]): Fault | undefined {
    const { memory } = this.local.parts;
    let { offset } = this.local.history;
    for (let count = 0; count < units.length; count++) {
      const { steps, offset: end } = units[count];
      const grows = steps.some(({ command, skipped }) => skipped ?? command?.has('denyoom'));
      if (grows && !memory.canGrow(end - offset)) return { halt: new Halt(MEMORY_IS_FULL), count };
      offset = end;
      for (const step of steps) {
        const reason = memory.separately(() => this.#runStep(step));
        if (reason) return { halt: cannotApply(step.args, reason), count };
      }
    }
    return undefined;
  }

  /** Returns why it failed, if it did. */
  #runStep(step: Step): string | undefined {
    const context = this.#context;
    const { command, skipped, indexChange, args } = step;
    if (!command && !skipped && !indexChange) return context.store.metadata.apply(step);
    context.dbIndex = step.db;
    if (indexChange) return indexChange(this.#target);
    const refusal = skipped && this.#skippedKeys.skip(skipped);
    if (typeof refusal === 'string') return refusal;
    const result = command ? this.#skippedKeys.run(command, args) : refusal;
    if (result instanceof Deferred) return 'it finds no data';
    if (!(result instanceof ReplyError)) return undefined;
    return result.code === 'OOM' ? MEMORY_IS_FULL : `it fails with ${quoted(`${result.code} ${result.message}`)}`;
  }

  get #target(): Target {
    const { store, db } = this.#context;
    return {
      store,
      db,
      deleteKey: (key) => this.#skippedKeys.delete(key),
      warn: (warning) => this.local.parts.logger.warn(`in the primary's stream, ${warning}`),
    };
  }

  #advancePast(last: Unit | undefined): void {
    const { history } = this.local;
    if (!last) return;
    this.#passOn(last.offset - history.offset);
    history.db = last.db;
    setPosition(this.#context.store, history);
  }

  #passOn(bytes: number): void {
    const received = this.#received;
    let count = 0;
    for (let left = bytes; left > 0; ) {
      const chunk = received[count];
      this.local.replicas.send(chunk.subarray(0, left));
      if (chunk.length > left) received[count] = chunk.subarray(left);
      else count++;
      left -= chunk.length;
    }
    received.splice(0, count);
  }

  #publish(name: string, channel: string, message: string): void {
    const { pubsub } = this.local.parts;
    if (name.toLowerCase() === 'spublish') pubsub.publishToShard(channel, message);
    // Redis lets anyone publish to a watch's channel, where the message would pass for the result.
    else if (!pubsub.sourceOf(channel)) pubsub.publish(channel, message);
  }
}
