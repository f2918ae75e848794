// One attempt to bring a range's data to its target:
//
//   copy      a fork, in batches, while writes go on and their effects gather in the tail
//   catch up  the tail, until little of it is left
//   seal      the rest, while writes are held. The target logs that it has all.
//
// It decides nothing. If either leader is lost, or anything else goes wrong, a new attempt starts from the beginning.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { PAUSE } from '../../../persistence/backup/sorted.js';
import type { Args } from '../../../protocol/arguments.js';
import type { Commit } from '../../../store/commit.js';
import { sleep } from '../../waiting.js';
import type { Attempt } from '../ledger.js';
import { commandsOfSpan } from './rebuild.js';
import { Tail, type TailParts } from './tail.js';
import { type Answer, BATCH_BYTES, bytesOfCommands, encodeBatch, type MoveCall, type Step } from './wire.js';

const CLEARING_POLL_MS = 50;
/** Each pass sends what gathered during the last. If that does not shrink, the fence has to take what is left. */
const CATCH_UP_PASSES_MAX = 16;

export type CallTarget = (call: MoveCall, request: Buffer | string) => Promise<Answer>;

export class Transfer {
  sentBytes = 0;
  #tail: Tail | undefined;
  #sequence = 0;
  #fault: Error | undefined;

  constructor(
    private readonly parts: TailParts,
    private readonly attempt: Attempt,
    private readonly call: CallTarget,
  ) {}

  get backlogBytes(): number {
    return this.#tail?.bytes ?? 0;
  }

  note(commit: Commit): void {
    this.#tail?.note(commit);
  }

  /** Makes every later step throw. */
  stop(reason: string): void {
    this.#fault ??= new Error(reason);
  }

  async copy(): Promise<void> {
    while (!(await this.#ask('begin', JSON.stringify(this.attempt))).isReady) await sleep(CLEARING_POLL_MS);
    const fork = this.parts.store.fork();
    this.#tail = new Tail(this.parts, this.attempt);
    try {
      let commands: Args[] = [];
      let bytes = 0;
      for (const args of commandsOfSpan(fork, this.attempt)) {
        if (args === PAUSE) {
          await nextTurn();
          this.check();
          continue;
        }
        commands.push(args);
        bytes += bytesOfCommands([args]);
        if (bytes < BATCH_BYTES) continue;
        await this.#send([{ time: fork.clock.now(), commands }]);
        [commands, bytes] = [[], 0];
      }
      if (commands.length > 0) await this.#send([{ time: fork.clock.now(), commands }]);
    } finally {
      fork.release();
    }
  }

  async catchUp(): Promise<void> {
    const tail = this.#soundTail();
    for (let pass = 0; pass < CATCH_UP_PASSES_MAX && tail.batchCount > 1; pass++) {
      for (let left = tail.batchCount; left > 0; left--) await this.#send(tail.take());
    }
  }

  /** MoveCall it behind a fence. It leaves at most one batch, of the expiries and evictions that went on meanwhile. */
  async seal(): Promise<void> {
    const tail = this.#soundTail();
    for (let isSealed = false; !isSealed || tail.bytes > BATCH_BYTES; ) {
      const steps = tail.take();
      isSealed = tail.batchCount === 0;
      await this.#send(steps, isSealed);
    }
  }

  /** All that the target lacks, in this turn of the event loop. */
  takeLastEffects(): Args[] {
    const tail = this.#soundTail();
    const steps: Step[] = [];
    while (tail.batchCount > 0) for (const step of tail.take()) steps.push(step);
    return steps.flatMap(({ commands }) => commands);
  }

  async #send(steps: readonly Step[], seals = false): Promise<void> {
    const request = encodeBatch({ ...this.attempt, sequence: this.#sequence++, seals }, steps);
    await this.#ask('batch', request);
    this.sentBytes += request.length;
  }

  async #ask(call: MoveCall, request: Buffer | string): Promise<Answer> {
    this.check();
    const answer = await this.call(call, request);
    this.check();
    return answer;
  }

  #soundTail(): Tail {
    this.check();
    if (!this.#tail) throw new Error('the copy has not begun');
    return this.#tail;
  }

  /** Throws once the attempt cannot succeed. */
  check(): void {
    const fault = this.#fault ?? this.#tail?.fault;
    if (fault) throw fault;
  }
}
