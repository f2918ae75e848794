import type { Client } from '../core/client.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Environment } from '../runtime/environment.js';

/** What a transport can do about a connection that sends too much. */
export interface Intake {
  pause(): void;
  resume(): void;
  /** Closes the connection, and tells it why. */
  refuse(reason: string): void;
}

interface Term {
  readonly cancelTimer: CancelTimer;
  bytes: number;
  paused: Intake | undefined;
}

/** Connections that have not signed in. They have `sign-in-seconds` and `sign-in-bytes` to do so. */
export class Probation {
  readonly #terms = new Map<Client, Term>();

  constructor(private readonly environment: Environment) {}

  /** Nothing starts a running term afresh. */
  start(client: Client): void {
    if (this.#terms.has(client)) return;
    const { clock, config } = this.environment;
    const cancelTimer = clock.after(config.current.signInSeconds * 1000, () => client.disconnect());
    this.#terms.set(client, { cancelTimer, bytes: 0, paused: undefined });
  }

  end(client: Client): void {
    const term = this.#terms.get(client);
    this.#terms.delete(client);
    term?.cancelTimer();
    term?.paused?.resume();
  }

  /** Call it after the requests in these bytes have had their turn, since one of them may sign in. */
  count(client: Client, bytes: number, intake: Intake): void {
    const term = this.#terms.get(client);
    if (!term || !client.outbox.isOpen) return;
    const { signInBytes } = this.environment.config.current;
    term.bytes += bytes;
    if (term.bytes <= signInBytes) return;
    if (client.parked) {
      // Clients send their first requests right behind the sign-in that is still being checked.
      term.paused = intake;
      intake.pause();
    } else {
      intake.refuse(`more than ${signInBytes} bytes before signing in`);
    }
  }
}
