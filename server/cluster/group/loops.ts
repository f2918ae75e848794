import type { Logger } from 'pino';
import { messageOf } from '../../../common/errors.js';
import { Bell, sleep } from '../waiting.js';
import { Divergence } from './replica.js';

/** How often each loop runs when nothing wakes it. The shortest lease is renewed three times within its length. */
const TICK_MS = 300;
/** A fault that lasts is logged this often. */
const COMPLAINT_EVERY_MS = 10_000;

/** The tasks that a member of a group repeats, each when its bell rings and otherwise by the clock, until `signal` is aborted. */
export class Loops {
  readonly bells = { step: new Bell(), presence: new Bell(), janitor: new Bell(), save: new Bell() };

  /** `onDivergence` is for the one fault that trying again cannot mend. */
  constructor(
    private readonly logger: Logger,
    private readonly signal: AbortSignal,
    private readonly onDivergence: (error: Divergence) => Promise<void>,
  ) {
    signal.addEventListener('abort', () => {
      for (const bell of Object.values(this.bells)) bell.ring();
    });
  }

  start(name: keyof Loops['bells'], task: (hasRung: boolean) => Promise<void>): void {
    void this.#repeat(this.bells[name], task);
  }

  async #repeat(bell: Bell, task: (hasRung: boolean) => Promise<void>): Promise<void> {
    const { logger, signal } = this;
    let complainedAt = -Infinity;
    for (let hasRung = false; !signal.aborted; hasRung = !signal.aborted && (await bell.wait(TICK_MS))) {
      try {
        await task(hasRung);
      } catch (error) {
        if (signal.aborted) return;
        if (error instanceof Divergence) return this.onDivergence(error);
        if (performance.now() - complainedAt > COMPLAINT_EVERY_MS) {
          complainedAt = performance.now();
          logger.warn(messageOf(error));
        }
        await sleep(TICK_MS / 3, signal);
        bell.ring();
      }
    }
  }
}
