import type { Client } from '../core/client.js';
import type { Command } from '../core/command.js';
import type { Engine } from '../engine.js';
import type { Args } from '../protocol/arguments.js';
import type { CancelTimer } from '../runtime/clock.js';

export type PauseMode = 'write' | 'all';

/** CLIENT PAUSE, and the log's backpressure. It holds one request of each client, whose later ones wait in its transport. */
export class Pause {
  readonly #engine: Engine;
  readonly #held = new Map<Client, Args>();
  #holdsAll = false;
  #endsAt = 0;
  #cancel: CancelTimer | undefined;

  constructor(engine: Engine) {
    this.#engine = engine;
    engine.output.onLogFlush(() => this.#held.size > 0 && !this.isOn && this.#releaseSoon());
  }

  get isOn(): boolean {
    return this.#cancel !== undefined || this.#engine.output.log.isBehind;
  }

  get size(): number {
    return this.#held.size;
  }

  /** A pause in progress only gets longer and stricter. */
  start(mode: PauseMode, durationMs: number): void {
    const { clock } = this.#engine;
    const now = clock.monotonic();
    this.#holdsAll ||= mode === 'all';
    this.#endsAt = Math.max(this.#endsAt, now + durationMs);
    this.#cancel?.();
    this.#cancel = clock.after(this.#endsAt - now, () => this.end());
  }

  end(): void {
    this.#cancel?.();
    this.#cancel = undefined;
    this.#holdsAll = false;
    this.#endsAt = 0;
    this.#releaseSoon();
  }

  #releaseSoon(): void {
    queueMicrotask(() => this.#release());
  }

  /** Takes the request if it has to wait. */
  holds(client: Client, command: Command, args: Args): boolean {
    if (client.isReplica) return false;
    const queued = command.name === 'exec' ? (client.transaction?.queued ?? []) : [];
    if (!this.#holdsAll && !isWriteLike({ command, args }) && !queued.some(isWriteLike)) return false;
    this.#held.set(client, args);
    client.isWaiting = true;
    client.onReset(this.#forget);
    return true;
  }

  readonly #forget = (client: Client): void => void this.#held.delete(client);

  #release(): void {
    const { pipeline } = this.#engine;
    // A copy, because a released request may pause again, or kill a client further on.
    for (const [client, args] of [...this.#held]) {
      if (this.#held.delete(client)) pipeline.resume(client, args);
    }
  }
}

export function isWriteLike({ command, args }: { command: Command; args: Args }): boolean {
  const { pausedWithWrites = false } = command.spec;
  return command.isWrite || (typeof pausedWithWrites === 'function' ? pausedWithWrites(args) : pausedWithWrites);
}
