import type { Client } from '../core/client.js';
import type { Denial } from '../core/user.js';
import type { Environment } from '../runtime/environment.js';
import { type Bytes, flatCopy } from '../structures/bytes.js';
import { type ClientLineParts, describeClient } from './client-line.js';

/** A repeat within this time counts towards the entry that is there, as in Redis. */
const REPEAT_MS_MAX = 60_000;
/** Redis looks as far back for one. */
const REPEAT_ENTRIES_MAX = 10;
/** Anyone may name a key of any length. A longer one is cut. */
const OBJECT_BYTES_MAX = 256;

export interface LoggedDenial {
  readonly reason: 'command' | 'key' | 'channel' | 'database' | 'auth';
  readonly context: 'toplevel' | 'multi' | 'lua';
  readonly object: Bytes;
  readonly username: Bytes;
}

export interface DenialEntry extends LoggedDenial {
  /** A repeat keeps the id of the first, and ACL LOG RESET does not start the ids again. */
  readonly id: number;
  readonly count: number;
  /** Of the first refusal and of its latest repeat, in milliseconds since 1970. */
  readonly createdAt: number;
  readonly updatedAt: number;
  /** Of the latest repeat, by the monotonic clock. */
  readonly time: number;
  readonly clientInfo: Bytes;
}

/** ACL LOG: the latest refusals, as many as `acllog-max-len`. */
export class DenialLog {
  /** The newest last. */
  #entries: DenialEntry[] = [];
  #nextId = 0;
  /** All refusals, also those that have left the log. As in Redis, nothing resets these. */
  readonly counts: Record<LoggedDenial['reason'], number> = { auth: 0, command: 0, key: 0, channel: 0, database: 0 };

  constructor(
    private readonly environment: Environment,
    private readonly lineParts: ClientLineParts,
  ) {
    environment.config.follow('acllogMaxLen', () => this.#trim());
  }

  /** The newest first. */
  latest(count: number): DenialEntry[] {
    return this.#entries.toReversed().slice(0, Math.max(0, count));
  }

  recordDenial(client: Client, { reason, object }: Denial, isInScript: boolean): void {
    if (!client.isSignedIn) return;
    const context = isInScript ? 'lua' : client.multi ? 'multi' : 'toplevel';
    this.record(client, {
      reason: reason === 'keyspace' ? 'command' : reason,
      context,
      object,
      username: client.user.name,
    });
  }

  record(client: Client, { reason, context, object: whole, username }: LoggedDenial): void {
    this.counts[reason]++;
    const time = this.environment.clock.monotonic();
    const object = flatCopy(whole.slice(0, OBJECT_BYTES_MAX));
    const isRepeated = (entry: DenialEntry): boolean =>
      entry.reason === reason &&
      entry.context === context &&
      entry.object === object &&
      entry.username === username &&
      time - entry.time <= REPEAT_MS_MAX;
    const repeated = this.#entries.slice(-REPEAT_ENTRIES_MAX).find(isRepeated);
    if (repeated) this.#entries.splice(this.#entries.lastIndexOf(repeated), 1);
    const count = (repeated?.count ?? 0) + 1;
    const now = this.environment.clock.now();
    this.#entries.push({
      id: repeated?.id ?? this.#nextId++,
      createdAt: repeated?.createdAt ?? now,
      updatedAt: now,
      reason,
      context,
      object,
      username,
      count,
      time,
      clientInfo: describeClient(client, this.lineParts),
    });
    this.#trim();
  }

  clear(): void {
    this.#entries = [];
  }

  #trim(): void {
    while (this.#entries.length > this.environment.config.current.acllogMaxLen) this.#entries.shift();
  }
}
