// One connection that follows this server. It holds an offset into the backlog, and no buffer of its own.
//
// All that it is sent goes through its client's outbox, so only what is durable leaves.
//
//   waiting → preparing → sending → loading → online      a full sync
//                                             online      a partial one

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Client } from '../../core/client.js';
import type { Bytes } from '../../structures/bytes.js';
import { type History, randomId } from '../history.js';
import type { Transfer, Wishes } from './transfer.js';

export type ReplicaState = 'waiting' | 'preparing' | 'sending' | 'loading' | 'online' | 'gone';

/** Ends a transfer whose follower has left. */
export const GONE = Symbol('gone');

export class Replica {
  state: ReplicaState = 'waiting';
  /** The offset of the next byte of the stream to send it. Infinity while it needs none. */
  offset = Infinity;
  /** The offset that it has confirmed. */
  ackedOffset = -1;
  /** The offset up to which it has synced its log. It stays -1 for a follower without one. */
  syncedOffset = -1;
  /** When it last confirmed an offset or took a part of its transfer, by the monotonic clock. */
  heardAt = 0;
  #wake: () => void = () => {};

  constructor(
    readonly client: Client,
    readonly wishes: Wishes,
    /** It asked with SYNC, which knows neither ids nor confirmations. */
    readonly isLegacy: boolean,
    private readonly history: History,
  ) {
    this.#noteProgress();
    client.replica = this;
    client.repliesToDrop = Infinity;
  }

  get host(): string {
    return this.wishes.host ?? this.client.link.address.replace(/:\d+$/, '').replace(/^\[|\]$/g, '');
  }

  onRelief(): void {
    this.#wake();
    this.pump();
  }

  write(bytes: Bytes): void {
    this.client.outbox.write(bytes, 'copy');
  }

  continueAt(offset: number): void {
    this.write(this.wishes.takesNewId ? `+CONTINUE ${this.history.id}${this.#origin}\r\n` : '+CONTINUE\r\n');
    this.offset = offset;
    this.state = 'online';
    this.pump();
  }

  async send(transfer: Transfer): Promise<void> {
    const { id, offset } = transfer.position;
    if (!this.isLegacy) this.write(`+FULLRESYNC ${id} ${offset}${this.#origin}\r\n`);
    const mark = this.wishes.takesMark ? randomId() : '';
    const header = mark ? `$EOF:${mark}\r\n` : `$${await this.#measure(transfer)}\r\n`;
    this.state = 'sending';
    this.write(header);
    for (const piece of transfer.pieces()) {
      this.write(piece.toString('latin1'));
      await this.pause();
    }
    this.write(mark);
    // A follower knows the mark by its being the last that has arrived, so nothing may follow it yet.
    this.state = mark ? 'loading' : 'online';
    this.pump();
  }

  /** Lets other work run, and waits until the connection has room. Throws GONE if it has closed. */
  async pause(): Promise<void> {
    await nextTurn();
    while (this.state !== 'gone' && this.client.outbox.isCongested) {
      await new Promise<void>((wake) => {
        this.#wake = wake;
      });
    }
    if (this.state === 'gone') throw GONE;
    this.#noteProgress();
  }

  acknowledge(offset: number, syncedOffset: number): void {
    if (this.state !== 'loading' && this.state !== 'online') return;
    this.#noteProgress();
    this.ackedOffset = Math.max(this.ackedOffset, Math.min(offset, this.offset));
    this.syncedOffset = Math.min(syncedOffset, this.ackedOffset);
    this.state = 'online';
    this.pump();
  }

  /** The name of a command in its next bytes that it cannot run, if there is one. */
  get unknownCommand(): string | undefined {
    return this.history.unknownCommandAfter(this.offset, this.wishes.kind);
  }

  pump(): void {
    const { backlog, offset: end } = this.history;
    if (this.state !== 'online' || !backlog || this.unknownCommand) return;
    while (this.offset < end && !this.client.outbox.isCongested) {
      const bytes = backlog.read(this.offset);
      this.offset += bytes.length;
      this.write(bytes);
    }
  }

  /** Makes its connection an ordinary one again. */
  detach(): void {
    const { client } = this;
    this.state = 'gone';
    client.replica = undefined;
    client.repliesToDrop = 0;
    this.#wake();
  }

  get #origin(): string {
    return this.wishes.takesOrigin && this.history.isForeign ? ' foreign' : '';
  }

  async #measure(transfer: Transfer): Promise<number> {
    let bytes = 0;
    for (const piece of transfer.pieces()) {
      bytes += piece.length;
      await this.pause();
    }
    return bytes;
  }

  #noteProgress(): void {
    this.heardAt = this.client.context.store.clock.monotonic();
  }
}
