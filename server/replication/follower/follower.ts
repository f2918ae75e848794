// Keeps a link to one primary: connects, lets a session run until it fails, and connects again.

import { retryDelayMs } from '../../../common/backoff.js';
import { messageOf } from '../../../common/errors.js';
import { formatAddress } from '../../net/sockets.js';
import type { CancelTimer } from '../../runtime/clock.js';
import { Halt } from './halt.js';
import type { Lag } from './lag.js';
import type { Address } from './link.js';
import type { LocalServer } from './local-server.js';
import { SyncFailures } from './sync-failures.js';

const RETRY_MS_MIN = 50;
const RETRY_MS_MAX = 1000;
/** A link that lasted this long was sound, and the next attempt comes soon. */
const SOUND_MS_MIN = 1000;

export class Follower {
  /** ROLE's words, and `stopped` for a follower that met what it cannot apply. */
  state: 'connect' | 'connecting' | 'sync' | 'connected' | 'stopped' = 'connect';
  /** Why the link is down. */
  error: string | undefined = undefined;
  /** By the monotonic clock. */
  heardAt = 0;
  downSince: number | undefined = undefined;
  lag: Lag | undefined = undefined;
  /** The bytes of the full sync in progress. The total is -1 where the primary does not tell it. */
  download = { read: 0, total: -1 };
  readonly syncs = { full: 0, partial: 0 };
  readonly syncFailures = new SyncFailures();
  /** Set while full syncs are put off, by the monotonic clock. */
  pausedUntil: number | undefined = undefined;
  /** From a full sync's start until the stream behind it has begun. A primary that gave up on us meanwhile sends none. */
  isSyncUnproven = false;
  #session = new AbortController();
  #isStopped = false;
  #cancelRetry: CancelTimer | undefined;
  #failures = 0;

  /** It begins once `after` has resolved. */
  constructor(
    private readonly local: LocalServer,
    readonly address: Address,
    public needsFullSync: boolean,
    after: Promise<unknown>,
  ) {
    void after.then(() => this.#attempt());
  }

  get name(): string {
    return formatAddress(this.address.host, this.address.port);
  }

  follows({ host, port }: Address): boolean {
    return !this.#isStopped && this.address.host.toLowerCase() === host.toLowerCase() && this.address.port === port;
  }

  /** From now on it applies and confirms nothing. */
  stop(): void {
    this.#isStopped = true;
    this.#cancelRetry?.();
    this.#session.abort();
    if (this.state !== 'stopped') this.state = 'connect';
  }

  /** The link has shown that it works. */
  proveSync(): void {
    this.isSyncUnproven = false;
    this.syncFailures.clear();
  }

  /** For data that has gone back to an earlier position. */
  restartStream(): void {
    if (this.state !== 'sync') this.#session.abort(new Error('writes were undone, because the log failed'));
  }

  async #attempt(): Promise<void> {
    const { clock } = this.local.parts;
    const startedAt = clock.monotonic();
    const session = new AbortController();
    this.#session = session;
    this.pausedUntil = undefined;
    this.isSyncUnproven = false;
    try {
      const { runSession } = await import('./session.js');
      if (!this.#isStopped) await runSession(this.local, this, session.signal);
    } catch (thrown) {
      const error: unknown = session.signal.aborted && !(thrown instanceof Halt) ? session.signal.reason : thrown;
      session.abort();
      if (this.#isStopped) return;
      if (this.state === 'connected') {
        this.downSince = clock.monotonic();
        if (this.downSince - startedAt >= SOUND_MS_MIN) this.#failures = 0;
        if (this.downSince - this.heardAt >= SOUND_MS_MIN) this.proveSync();
      }
      if (error instanceof Halt) this.#halt(error.message);
      else this.#retryLater(messageOf(error));
    }
  }

  #halt(reason: string): void {
    this.state = 'stopped';
    this.error = reason;
    this.stop();
    this.local.replicas.dropAll('replication has stopped here');
    this.local.parts.logger.error(
      `replication from ${this.name} has stopped: ${reason}. The data stays as it is. REPLICAOF starts again with a full sync`,
    );
  }

  #retryLater(reason: string): void {
    const { clock, logger, random } = this.local.parts;
    // A link that breaks right after its sync may have been cut for any reason, so two of those prove nothing.
    const pauseMs = this.isSyncUnproven ? this.syncFailures.add(this.state === 'sync' ? reason : undefined) : 0;
    const error = pauseMs > 0 ? this.#describePause(reason, pauseMs) : reason;
    if (error !== this.error)
      logger[pauseMs > 0 ? 'error' : 'warn'](`the link to the primary ${this.name} is down: ${error}`);
    this.error = error;
    this.state = 'connect';
    if (pauseMs > 0) this.pausedUntil = clock.monotonic() + pauseMs;
    const delayMs = pauseMs || retryDelayMs(this.#failures++, RETRY_MS_MAX, RETRY_MS_MIN, random);
    this.#cancelRetry = clock.after(delayMs, () => void this.#attempt());
  }

  #describePause(reason: string, pauseMs: number): string {
    const { host, port } = this.address;
    return (
      `${reason}. ${this.syncFailures.count} full syncs have failed in a row, so the next waits ${pauseMs / 1000} s. ` +
      `Look for the cause in the primary's log too. REPLICAOF ${host} ${port} tries again at once`
    );
  }
}
