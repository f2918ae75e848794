// A connection's output on its way to the socket. Bytes pass up to three stages, in order:
//
//   held      replies that must follow a watch update which cannot be made yet
//   waiting   pieces whose ticket the log has not confirmed yet, and those behind them
//   ready     joined into one string, which leaves in one write at the end of the turn

import type { Bytes } from '../structures/bytes.js';
import type { OutputLimiter } from './limiter.js';
import type { CommitLog } from './log.js';
import type { Piece, ReplySource, Shows } from './piece.js';

/** Backpressure: above this, a connection's requests wait and its views get no updates, until it has read. */
const CONGESTED_BYTES = 256 * 1024;
/** Larger pieces are not joined, which would copy them and could pass V8's limit on a string's length. */
const JOINED_BYTES_MAX = 1024 * 1024;
/** What a piece costs beside its bytes. */
const PIECE_BYTES = 32;

/** Where an outbox writes to. */
export interface Sink {
  /** Accepted by `write`, and not yet by the operating system. */
  readonly unsentBytes: number;
  write(bytes: Bytes): void;
  /** Closes once all is sent. */
  end(): void;
  destroy(): void;
}

/** Makes a connection's watch updates, which no reply may overtake. */
export interface Barrier {
  /** The version of the data, which a reply that is made now may show. */
  readonly version: number;
  /** Writes the update that is due, if it can. Returns whether none is due any more. */
  catchUp(): boolean;
  /** An update that it wrote will never arrive. */
  resend(): void;
}

/** What an outbox needs of the output queue. */
export interface Dispatch {
  readonly log: CommitLog;
  readonly limiter: OutputLimiter;
  flushSoon(outbox: Outbox): void;
}

export class Outbox {
  /** Set while the connection has watches. */
  barrier: Barrier | undefined = undefined;
  /** The queue sets these two while it lists this outbox. */
  isToBeFlushed = false;
  isInFanOut = false;
  /** The limiter's note of since when more than the soft limit has been unread. */
  overSoftLimitSince: number | undefined = undefined;
  #state: 'open' | 'ending' | 'closed' = 'open';
  #held: Piece[] = [];
  /** For each held piece, the version at which it was made. */
  #heldVersions: number[] = [];
  #heldBytes = 0;
  #waiting: Piece[] = [];
  #waitingBytes = 0;
  #ready: Bytes = '';
  #wantsRelief = false;

  /** `onRelief` is called when a congested connection can take more. */
  constructor(
    private readonly queue: Dispatch,
    private readonly sink: Sink,
    private readonly onRelief?: () => void,
  ) {}

  get isOpen(): boolean {
    return this.#state === 'open';
  }

  get holdsReplies(): boolean {
    return this.#held.length > 0;
  }

  get bytes(): number {
    return this.#heldBytes + this.#unheldBytes;
  }

  /** As `isCongested`, for statistics: asking arranges nothing. */
  get isBehind(): boolean {
    return this.bytes > CONGESTED_BYTES;
  }

  /** Asking while it is true arranges a call of `onRelief`. */
  get isCongested(): boolean {
    return this.#noteIfCongested(this.bytes);
  }

  /** As `isCongested`, without the held replies: only an update can release those. */
  get isTooFullForUpdates(): boolean {
    return this.#noteIfCongested(this.#unheldBytes);
  }

  /** For a reply. It follows the watch update that is due, and is held while that cannot be made. */
  send(bytes: Bytes, source?: ReplySource): void {
    if (this.#state !== 'open') return;
    if (!this.queue.limiter.admitsReply(this, bytes.length)) this.destroy();
    else this.#add(bytes, source ?? 'nothing', this.barrier !== undefined && !this.barrier.catchUp());
  }

  /** A message keeps its place behind held replies, but forces no update: it may be sent in the middle of a transaction. */
  push(bytes: Bytes): void {
    if (this.#state !== 'open') return;
    if (!this.queue.limiter.admitsMessage(this, bytes.length)) this.destroy();
    else this.#add(bytes, 'message', this.#held.length > 0);
  }

  /** Writes ahead of the held replies, and with no limit. The caller stops when the connection is congested. */
  write(bytes: Bytes, shows: Shows): void {
    this.#add(bytes, shows, false);
  }

  /** For the barrier, once it has written the update of this version. */
  releaseHeld(version = Infinity): void {
    if (this.#held.length === 0) return;
    const count = this.#heldVersions.findLastIndex((madeAt) => madeAt <= version) + 1;
    const released = this.#held.splice(0, count);
    this.#heldVersions.splice(0, count);
    this.#waiting = this.#waiting.concat(released);
    this.#waitingBytes += sizeOf(released);
    this.#heldBytes -= sizeOf(released);
    this.queue.flushSoon(this);
  }

  /** Takes no more replies, and closes the connection once those it has are sent. */
  end(): void {
    if (this.#state !== 'open') return;
    this.#state = 'ending';
    this.queue.flushSoon(this);
  }

  destroy(): void {
    this.#state = 'closed';
    this.#held = [];
    this.#heldVersions = [];
    this.#waiting = [];
    this.#ready = '';
    this.#heldBytes = 0;
    this.#waitingBytes = 0;
    this.sink.destroy();
  }

  /** Writes to the sink what the log has confirmed. Returns whether nothing waits for the log any more. */
  flush(confirmed: number): boolean {
    if (this.#waiting.length > 0) this.#takeConfirmed(confirmed);
    this.#writeReady();
    if (this.#waiting.length > 0) return false;
    if (this.#state === 'ending' && this.#held.length === 0) {
      this.#state = 'closed';
      this.sink.end();
    }
    return true;
  }

  /** The pieces with a later ticket than `confirmed`, in order. */
  piecesAfter(confirmed: number): Piece[] {
    return this.#waiting.concat(this.#held).filter(({ ticket }) => ticket > confirmed);
  }

  /** Gives those pieces the bytes that `bytesOf` returns, which wait for the log no longer. */
  rewriteAfter(confirmed: number, bytesOf: (piece: Piece) => Bytes): void {
    for (const piece of this.piecesAfter(confirmed)) Object.assign(piece, { bytes: bytesOf(piece), ticket: 0 });
    this.#heldBytes = sizeOf(this.#held);
    this.#waitingBytes = sizeOf(this.#waiting);
  }

  /** For the queue after a flush, and for the transport when its socket drains. */
  checkRelief(): void {
    if (!this.#wantsRelief || this.#state === 'closed' || this.#unheldBytes > CONGESTED_BYTES) return;
    this.#wantsRelief = false;
    this.barrier?.catchUp();
    this.onRelief?.();
  }

  get #unheldBytes(): number {
    return this.#waitingBytes + this.#ready.length + this.sink.unsentBytes;
  }

  #noteIfCongested(bytes: number): boolean {
    if (bytes <= CONGESTED_BYTES) return false;
    this.#wantsRelief = true;
    return true;
  }

  #add(bytes: Bytes, source: ReplySource | Shows, isHeld: boolean): void {
    if (this.#state === 'closed') return;
    const ticket = this.queue.log.ticket();
    if (isHeld) {
      this.#held.push(pieceOf(bytes, ticket, source));
      this.#heldVersions.push(this.barrier?.version ?? 0);
      this.#heldBytes += PIECE_BYTES + bytes.length;
      return;
    }
    if (ticket === 0 && this.#waiting.length === 0 && this.#ready.length + bytes.length <= JOINED_BYTES_MAX) {
      this.#ready += bytes;
    } else {
      this.#waiting.push(pieceOf(bytes, ticket, source));
      this.#waitingBytes += PIECE_BYTES + bytes.length;
    }
    // An update leaves with its slice of the fan-out.
    if (!this.isInFanOut || source !== 'update') this.queue.flushSoon(this);
  }

  #takeConfirmed(confirmed: number): void {
    const count = this.#waiting.findIndex(({ ticket }) => ticket > confirmed);
    for (const { bytes } of this.#waiting.splice(0, count < 0 ? Infinity : count)) {
      if (this.#ready.length + bytes.length > JOINED_BYTES_MAX) this.#writeReady();
      if (this.#state === 'closed') return;
      this.#waitingBytes -= PIECE_BYTES + bytes.length;
      this.#ready += bytes;
    }
  }

  #writeReady(): void {
    const bytes = this.#ready;
    if (bytes === '') return;
    this.#ready = '';
    if (this.queue.limiter.admitsWrite(bytes.length)) this.sink.write(bytes);
    else this.destroy();
  }
}

function sizeOf(pieces: readonly Piece[]): number {
  return pieces.reduce((sum, { bytes }) => sum + PIECE_BYTES + bytes.length, 0);
}

function pieceOf(bytes: Bytes, ticket: number, source: ReplySource | Shows): Piece {
  if (typeof source === 'string') return { bytes, ticket, shows: source, recall: undefined };
  return { bytes, ticket, shows: source.replyShows, recall: source.recallOfReply() };
}
