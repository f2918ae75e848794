import { Paused } from '../../../core/deferred.js';
import type { Reply } from '../../../protocol/reply.js';
import type { Interpreter } from './interpreter.js';

/** The interpreter for the next run. One that is spent is replaced, and so is one that a paused run has taken along. */
export class InterpreterPool<Kind extends Interpreter> {
  /** Runs that a limit has ended. */
  stoppedCount = 0;
  current: Kind | undefined;
  /** The one that a paused run has given back. A slow view would otherwise need a new one for each run. */
  #spare: Kind | undefined;
  #generation = 0;

  constructor(private readonly create: () => Kind) {}

  /** For work that cannot pause. */
  use<Result>(work: (interpreter: Kind) => Result): Result {
    const interpreter = this.#take();
    try {
      return work(interpreter);
    } finally {
      this.#takeBack(interpreter, this.#generation);
    }
  }

  run(work: (interpreter: Kind) => Reply | Paused): Reply | Paused {
    return this.#lend(this.#take(), this.#generation, work);
  }

  /** Later runs find nothing of what earlier ones have loaded. */
  clear(): void {
    this.#generation++;
    this.current = undefined;
    this.#spare = undefined;
  }

  #take(): Kind {
    const interpreter = this.current ?? this.#spare ?? this.create();
    if (!this.current) this.#spare = undefined;
    this.current = undefined;
    return interpreter;
  }

  #lend(interpreter: Kind, generation: number, work: (interpreter: Kind) => Reply | Paused): Reply | Paused {
    let result: Reply | Paused | undefined;
    try {
      result = work(interpreter);
      if (!(result instanceof Paused)) return result;
      const { resume } = result.terms;
      return new Paused((context) => this.#lend(interpreter, generation, () => resume(context)));
    } finally {
      if (!(result instanceof Paused)) this.#takeBack(interpreter, generation);
    }
  }

  #takeBack(interpreter: Kind, generation: number): void {
    if (interpreter.lua.isBroken) this.stoppedCount++;
    if (interpreter.isSpent || generation !== this.#generation) return;
    if (this.current) this.#spare = interpreter;
    else this.current = interpreter;
  }
}
