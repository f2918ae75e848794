import type { Client } from '../core/client.js';
import type { CancelTimer } from '../runtime/clock.js';
import type { Environment } from '../runtime/environment.js';

/** A connection keeps its place on a full server for this long, unless this share of all connections is yet to sign in. */
const GRACE_MS = 1000;
const CROWD_SHARE = 0.02;

/** What a transport can do about a connection that sends too much. */
export interface Intake {
  pause(): void;
  resume(): void;
  /** Closes the connection, and tells it why. */
  refuse(reason: string): void;
}

interface Term {
  readonly cancelTimer: CancelTimer;
  readonly startedAt: number;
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
    this.#terms.set(client, { cancelTimer, startedAt: clock.monotonic(), bytes: 0, paused: undefined });
  }

  end(client: Client): void {
    const term = this.#terms.get(client);
    this.#terms.delete(client);
    term?.cancelTimer();
    term?.paused?.resume();
  }

  /** For a server that is full. Closes the connection that has waited longest, unless it may be about to sign in. */
  makeRoom(): void {
    const [[client, term] = []] = this.#terms;
    if (!client || !term) return;
    const { clock, config } = this.environment;
    const isCrowd = this.#terms.size > Math.max(2, CROWD_SHARE * config.current.maxclients);
    if (isCrowd || clock.monotonic() - term.startedAt >= GRACE_MS) client.disconnect();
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
