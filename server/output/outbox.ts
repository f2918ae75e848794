// A connection's output on its way to the socket. Bytes pass up to four stages, in order:
//
//   held      replies that must follow a watch update which cannot be made yet
//   ticketed  on a group's leader: waiting, piece by piece, for their round to be confirmed
//   open      gathered during this turn of the event loop, to leave in one write
//   sealed    waiting for the log to make the commits that they may show durable

import type { Client } from '../core/client.js';
import type { Bytes } from '../structures/bytes.js';
import type { OutputLimiter } from './limiter.js';
import type { Gate } from './queue.js';
import type { Nature, Piece } from './tickets.js';

/** Above this a connection's requests wait and its views get no updates, until it has read. */
const CONGESTED_BYTES = 256 * 1024;
/** Larger pieces are not joined, which would copy them and could pass V8's limit on a string's length. */
const JOINED_BYTES_MAX = 1024 * 1024;
/** What a ticketed piece costs beside its bytes. */
const PIECE_BYTES = 32;

export interface Sink {
  /** Accepted by `write`, and not yet by the operating system. */
  readonly unsentBytes: number;
  write(bytes: Bytes): void;
  /** Closes once all is sent. */
  end(): void;
  destroy(): void;
}

/** Keeps replies behind the watch updates that they must not overtake. */
export interface Barrier {
  /** Writes what is owed, if it can. Returns whether nothing is owed any more. */
  catchUp(): boolean;
  /** An update that it wrote will never arrive. */
  resend(): void;
}

export class Outbox {
  barrier: Barrier | undefined = undefined;
  /** Called when a congested connection can take more. */
  onRelief: () => void = () => {};
  /** The gate's: the queue in which this outbox waits for its flush. */
  queue: 'none' | 'fan-out' | 'replies' = 'none';
  /** The limiter's: since when more than the soft limit has been unread. */
  overSoftLimitSince: number | undefined = undefined;
  readonly #gate: Gate;
  readonly #limiter: OutputLimiter;
  readonly #sink: Sink;
  #state: 'open' | 'ending' | 'closed' = 'open';
  readonly #held: Piece[] = [];
  #heldBytes = 0;
  #ticketed: Piece[] | undefined;
  #ticketedBytes = 0;
  #open: Bytes = '';
  /** Infinity where there is more than replies. */
  #openReplies = 0;
  readonly #sealed: { version: number; bytes: Bytes; replies: number }[] = [];
  #sealedBytes = 0;
  #wasCongested = false;

  constructor(gate: Gate, sink: Sink, limiter: OutputLimiter) {
    this.#limiter = limiter;
    this.#gate = gate;
    this.#sink = sink;
  }

  get isOpen(): boolean {
    return this.#state === 'open';
  }

  get bytes(): number {
    return this.#heldBytes + this.#writtenBytes;
  }

  /** As `isCongested`, for statistics: asking arranges nothing. */
  get isBehind(): boolean {
    return this.bytes > CONGESTED_BYTES;
  }

  /** Asking while it is true arranges a call of `onRelief`. */
  get isCongested(): boolean {
    return this.#notes(this.bytes);
  }

  /** As `isCongested`, without the held replies: only an update can release those. */
  get isTooFullForUpdates(): boolean {
    return this.#notes(this.#writtenBytes);
  }

  send(bytes: Bytes, to?: Client): void {
    if (this.#state !== 'open') return;
    if (!this.#limiter.admitsReply(this, bytes.length)) {
      this.destroy();
    } else if (this.barrier && !this.barrier.catchUp()) {
      this.#hold(this.#pieceOf(bytes, this.#natureOfReply(to)));
    } else if (this.#mayWait) {
      this.#line(this.#pieceOf(bytes, this.#natureOfReply(to)), 'replies');
    } else {
      this.#write(bytes, 'replies', 1);
    }
  }

  /** Keeps its place behind held replies, but forces no update: it may be sent in the middle of a commit. */
  push(bytes: Bytes): void {
    if (this.#state !== 'open') return;
    if (!this.#limiter.admitsMessage(this, bytes.length)) {
      this.destroy();
    } else if (this.#held.length > 0) {
      this.#hold(this.#pieceOf(bytes, 'message'));
    } else if (this.#mayWait) {
      this.#line(this.#pieceOf(bytes, 'message'), 'replies');
    } else {
      this.#write(bytes, 'replies');
    }
  }

  /** For the barrier: writes an update ahead of the held replies. */
  writeUpdate(bytes: Bytes, nature: 'update' | 'irrevocable' = 'update'): void {
    if (this.#mayWait) this.#line(this.#pieceOf(bytes, nature), 'fan-out');
    else this.#write(bytes, 'fan-out');
  }

  /** For the barrier, once it owes nothing. */
  releaseHeld(): void {
    if (this.#held.length === 0) return;
    for (const piece of this.#held.splice(0)) this.#line(piece, 'replies');
    this.#heldBytes = 0;
  }

  /** Takes no more replies, and closes the connection once those it has are sent. */
  end(): void {
    if (this.#state !== 'open') return;
    this.#state = 'ending';
    this.#gate.enqueue(this, 'replies');
  }

  destroy(): void {
    this.#state = 'closed';
    this.#dropUnsent();
    this.#sink.destroy();
  }

  /** For the gate: writes what is durable. Returns whether that was all. */
  flush(): boolean {
    if (this.#ticketed) this.#admitCleared(this.#ticketed);
    const { version, durableVersion } = this.#gate;
    if (this.#sealed.length > 0 || durableVersion < version) {
      this.#writeUpTo(durableVersion);
      if (this.#sealed.length > 0) return false;
    } else if (this.#open !== '') {
      const bytes = this.#open;
      this.#open = '';
      this.#openReplies = 0;
      this.#deliver(bytes);
    }
    if (this.#ticketed) return false;
    if (this.#state === 'ending' && this.#held.length === 0) {
      this.#state = 'closed';
      this.#sink.end();
    }
    return true;
  }

  /** Has what is gathered so far wait for the commits so far, and for no later one. */
  seal(): void {
    if (this.#open === '') return;
    this.#sealed.push({ version: this.#gate.versionInProgress, bytes: this.#open, replies: this.#openReplies });
    this.#sealedBytes += this.#open.length;
    this.#open = '';
    this.#openReplies = 0;
  }

  /**
   * Drops all that may show commits after `version`, which are being undone. Returns how many replies that was, or
   * Infinity where it was more than replies.
   */
  retract(version: number): number {
    this.#writeUpTo(version);
    const dropped = this.#held.length > 0 ? Infinity : this.#sealed.reduce((sum, { replies }) => sum + replies, 0);
    this.#dropUnsent();
    return dropped;
  }

  /** Clears every piece whose ticket is above `cleared`, with the bytes that `bytesOf` gives in place of its own. */
  revise(cleared: number, bytesOf: (piece: Piece) => Bytes): void {
    const revised = (piece: Piece): Piece => ({
      bytes: piece.ticket > cleared ? bytesOf(piece) : piece.bytes,
      ticket: 0,
      nature: 'neutral',
    });
    const ticketed = (this.#ticketed ?? []).map(revised);
    const held = this.#held.splice(0).map(revised);
    this.#ticketed = undefined;
    this.#ticketedBytes = 0;
    this.#heldBytes = 0;
    for (const { bytes } of ticketed) this.#write(bytes, 'replies');
    for (const piece of held) this.#hold(piece);
  }

  /** For the gate after a flush, and for the transport when its socket drains. */
  checkRelief(): void {
    if (!this.#wasCongested || this.#state === 'closed' || this.#writtenBytes > CONGESTED_BYTES) return;
    this.#wasCongested = false;
    this.barrier?.catchUp();
    this.onRelief();
  }

  get #writtenBytes(): number {
    return this.#ticketedBytes + this.#open.length + this.#sealedBytes + this.#sink.unsentBytes;
  }

  get #mayWait(): boolean {
    return this.#gate.tickets !== undefined || this.#ticketed !== undefined;
  }

  #natureOfReply(to: Client | undefined): Nature {
    return (to && this.#gate.tickets?.natureOfReply(to)) ?? 'neutral';
  }

  #pieceOf(bytes: Bytes, nature: Nature): Piece {
    return { bytes, nature, ticket: this.#gate.tickets?.issue() ?? 0 };
  }

  #hold(piece: Piece): void {
    this.#held.push(piece);
    this.#heldBytes += piece.bytes.length;
  }

  #line(piece: Piece, queue: 'fan-out' | 'replies'): void {
    if (this.#state === 'closed') return;
    if (this.#ticketed || piece.ticket > (this.#gate.tickets?.cleared ?? Infinity)) {
      this.#ticketed ??= [];
      this.#ticketed.push(piece);
      this.#ticketedBytes += PIECE_BYTES + piece.bytes.length;
      this.#gate.enqueue(this, queue);
    } else {
      this.#write(piece.bytes, queue);
    }
  }

  #admitCleared(pieces: Piece[]): void {
    const cleared = this.#gate.tickets?.cleared ?? Infinity;
    const waiting = pieces.findIndex(({ ticket }) => ticket > cleared);
    if (waiting < 0) this.#ticketed = undefined;
    for (const { bytes } of waiting < 0 ? pieces : pieces.splice(0, waiting)) {
      this.#ticketedBytes -= PIECE_BYTES + bytes.length;
      this.#gather(bytes, Infinity);
    }
  }

  #notes(bytes: number): boolean {
    if (bytes <= CONGESTED_BYTES) return false;
    this.#wasCongested = true;
    return true;
  }

  #write(bytes: Bytes, queue: 'fan-out' | 'replies', replies = Infinity): void {
    if (this.#state === 'closed') return;
    this.#gather(bytes, replies);
    this.#gate.enqueue(this, queue);
  }

  #gather(bytes: Bytes, replies: number): void {
    if (this.#open.length + bytes.length > JOINED_BYTES_MAX) this.seal();
    this.#open += bytes;
    this.#openReplies += replies;
  }

  #writeUpTo(version: number): void {
    this.seal();
    const waiting = this.#sealed.findIndex((batch) => batch.version > version);
    for (const { bytes } of this.#sealed.splice(0, waiting < 0 ? Infinity : waiting)) {
      this.#sealedBytes -= bytes.length;
      if (!this.#deliver(bytes)) return;
    }
  }

  /** Returns whether the connection is still there. */
  #deliver(bytes: Bytes): boolean {
    const isAdmitted = this.#limiter.admitsWrite(bytes.length);
    if (isAdmitted) this.#sink.write(bytes);
    else this.destroy();
    return isAdmitted;
  }

  #dropUnsent(): void {
    this.#open = '';
    this.#openReplies = 0;
    this.#held.length = 0;
    this.#ticketed = undefined;
    this.#ticketedBytes = 0;
    this.#sealed.length = 0;
    this.#heldBytes = 0;
    this.#sealedBytes = 0;
  }
}
