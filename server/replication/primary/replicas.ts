// The connections that follow this server, whether it is a primary or itself a follower.
//
// The backlog keeps `repl-backlog-size` bytes, and beyond that what the slowest of them still needs. One that needs
// more than `client-output-buffer-limit replica` allows, or than memory has room for, is disconnected.

import type { Client } from '../../core/client.js';
import type { Environment } from '../../runtime/environment.js';
import type { Bytes } from '../../structures/bytes.js';
import { Backlog } from '../backlog.js';
import type { History } from '../history.js';
import type { ReplicationParts } from '../parts.js';
import { FullSyncs } from './full-syncs.js';
import { Replica } from './replica.js';
import type { Wishes } from './transfer.js';

/** Memory is asked for room each time that this much has been added. */
const UNCHECKED_BYTES_MAX = 1024 * 1024;

/** The position that PSYNC names. */
export interface Resumption {
  readonly id: string;
  readonly offset: number;
}

type Parts = Pick<ReplicationParts, keyof Environment | 'store' | 'memory' | 'output' | 'access'>;

export class Replicas {
  /** Where the last write ends in the stream. Only pings and the like follow it. */
  writtenOffset = 0;
  readonly partialSyncs = { accepted: 0, refused: 0 };
  readonly fullSyncs: FullSyncs;
  readonly #all = new Map<Client, Replica>();
  #uncheckedBytes = 0;
  #isScheduled = false;

  constructor(
    private readonly parts: Parts,
    private readonly history: History,
  ) {
    this.fullSyncs = new FullSyncs(parts, history, this.#all, (replica, reason) => {
      replica.write(`-ERR ${reason}\r\n`);
      // A Redis would go on with SYNC. If that worked, it would follow without offsets, and never count for WAIT.
      replica.client.leave();
    });
  }

  /** Without those that only fetch a file. */
  get following(): Replica[] {
    return [...this.#all.values()].filter(({ wishes }) => !wishes.wantsOnlyData);
  }

  get isEmpty(): boolean {
    return this.#all.size === 0;
  }

  /** `from` is undefined for SYNC. */
  add(client: Client, wishes: Wishes, from: Resumption | undefined): void {
    const history = this.history;
    const replica = new Replica(client, wishes, from === undefined, history);
    this.#all.set(client, replica);
    client.onReset(this.#forget);
    const isReached = from && !wishes.wantsOnlyData && history.reaches(from.id, from.offset);
    if (isReached && !history.unknownCommandAfter(from.offset, wishes.kind)) {
      this.partialSyncs.accepted++;
      replica.continueAt(from.offset);
      return;
    }
    if (from && from.id !== '?') this.partialSyncs.refused++;
    this.fullSyncs.startWaiting();
  }

  acknowledge(client: Client, offset: number, syncedOffset: number): void {
    this.#all.get(client)?.acknowledge(offset, syncedOffset);
  }

  countAt(offset: number, by: 'ackedOffset' | 'syncedOffset' = 'ackedOffset'): number {
    let count = 0;
    for (const replica of this.#all.values()) if (replica[by] >= offset) count++;
    return count;
  }

  /** Adds to the stream. It may be called in the middle of a transaction. */
  send(bytes: Bytes | Buffer): void {
    const history = this.history;
    if (this.#hasRoomFor(bytes.length)) {
      history.append(bytes);
    } else {
      history.offset += bytes.length;
      history.backlog = new Backlog(history.offset);
      this.dropAll('memory is too full for the backlog');
    }
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    queueMicrotask(() => this.#deliver());
  }

  dropAll(reason: string): void {
    for (const replica of this.#all.values()) this.#drop(replica, reason);
  }

  /** Disconnects a follower that has lost the right to be one. */
  checkRights(client: Client): void {
    const replica = this.#all.get(client);
    if (!replica) return;
    const args = replica.isLegacy ? ['sync'] : ['psync', '?', '-1'];
    if (this.parts.access.refusalOfRequest(client, args)) this.#drop(replica, 'its user may no longer replicate');
  }

  /** Call it once a second. */
  tick(): void {
    const { clock, config } = this.parts;
    const heardSince = clock.monotonic() - (config.current.replTimeout || Infinity) * 1000;
    for (const replica of this.#all.values()) {
      const { state, ackedOffset, heardAt } = replica;
      // An empty line tells a follower that waits for its data that we are alive.
      if (state === 'waiting' || state === 'preparing') replica.write('\n');
      // Loading may take any time, and ends with the first confirmation.
      const isExpected = state === 'sending' || (ackedOffset >= 0 && !replica.isLegacy);
      if (isExpected && heardAt < heardSince) this.#drop(replica, 'it has been silent for longer than repl-timeout');
    }
    this.#deliver();
  }

  #hasRoomFor(bytes: number): boolean {
    this.#uncheckedBytes += bytes;
    if (this.#uncheckedBytes < UNCHECKED_BYTES_MAX) return true;
    const wanted = this.#uncheckedBytes;
    this.#uncheckedBytes = 0;
    return this.parts.memory.canTake(0, wanted);
  }

  #deliver(): void {
    const { config, output } = this.parts;
    const { offset, backlog } = this.history;
    const { replBacklogSize } = config.current;
    let keptFrom = offset - replBacklogSize;
    this.#isScheduled = false;
    for (const replica of this.#all.values()) {
      replica.pump();
      const { unknownCommand } = replica;
      // What the backlog would keep anyway costs nothing.
      const owedBytes = offset - replica.offset > replBacklogSize ? offset - replica.offset : 0;
      if (unknownCommand) this.#drop(replica, `it is no Tidewatch, and cannot run ${JSON.stringify(unknownCommand)}`);
      else if (!output.limiter.admitsStream(replica.client.outbox, owedBytes))
        this.#drop(replica, 'it is too far behind');
      else keptFrom = Math.min(keptFrom, replica.offset);
    }
    backlog?.trimTo(keptFrom);
  }

  #drop({ client }: Replica, reason: string): void {
    this.parts.logger.warn(`disconnected the follower at ${client.link.address}: ${reason}`);
    this.#forget(client);
    // The rest of its end follows when its socket has closed, which is between commits.
    client.outbox.destroy();
  }

  readonly #forget = (client: Client): void => {
    this.#all.get(client)?.detach();
    this.#all.delete(client);
  };
}
