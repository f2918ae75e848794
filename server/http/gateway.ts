// The watch protocol over WebSocket. `ws` does the handshake, reads frames and sends control frames. Messages are framed
// in frames.ts and written straight to the socket, so that one frame serves every watcher and a turn's leave in one write.

import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { Intake } from '../access/probation.js';
import { Receipts } from '../net/receipts.js';
import { descriptorOf, writeToSocket } from '../net/sockets.js';
import type { Sink } from '../output/outbox.js';
import type { CancelTimer, Clock } from '../runtime/clock.js';
import type { ServerStats } from '../stats/server-stats.js';
import type { Bytes } from '../structures/bytes.js';
import { EMPTY_PART, FrameCutter, TEXT_FRAMES } from './frames.js';
import type { HttpParts } from './parts.js';
import type { RateCheck } from './rates.js';
import { JsonSession, type Peer } from './session.js';

/** A peer that shows no sign of life from one ping to the next is dropped. */
const HEARTBEAT_MS = 15_000;
/** How long a peer has to take its close frame. */
const CLOSING_MS_MAX = 1000;
/** A chunk of this size can hold so many frames that reading them counts as a visitor's work. */
const TIMED_CHUNK_BYTES_MIN = 4096;

const CLOSE_CODES = { normal: 1000, goingAway: 1001, policy: 1008 } as const;

/** Must be made in the same tick as the upgrade, or a message sent right on open would be lost. */
export class WebSocketPeer implements Sink {
  readonly #stats: ServerStats;
  readonly #descriptor: number;
  readonly #session: JsonSession;
  readonly #cutter = new FrameCutter();
  #bytesReadAtPing = -1;
  #hadBacklog = false;
  #hasDrained = false;
  #cancelBeat: CancelTimer;
  #isPongLeaving = false;
  #unansweredPing: Buffer | undefined;

  constructor(
    parts: HttpParts,
    private readonly webSocket: WebSocket,
    private readonly socket: Socket,
    peer: Peer,
    checkRate: RateCheck,
  ) {
    this.#stats = parts.stats;
    this.#descriptor = descriptorOf(socket);
    const session = new JsonSession(parts, peer, this, TEXT_FRAMES);
    session.checkRate = checkRate;
    this.#session = session;
    const receipts = new Receipts();
    const disconnect = (): void => session.client.disconnect();
    webSocket.on('message', (data, isBinary) => {
      session.arrivingBytes = 0;
      receipts.noteWholeRequest();
      session.receive(isBinary ? undefined : data.toString());
      // Requests pile up behind a blocked one, or while replies go unread.
      const { gatewayInputLimit } = parts.config.current;
      const { budget } = session.client.holdings;
      const isOverBudget = budget?.refusesInput(session.waitingBytes) === true;
      if (session.waitingBytes <= gatewayInputLimit && !isOverBudget) return;
      const reason = `too many requests are waiting: gateway-input-limit is ${gatewayInputLimit} bytes`;
      webSocket.close(CLOSE_CODES.policy, budget && isOverBudget ? budget.refuse('input').message : reason);
      disconnect();
    });
    webSocket.on('ping', (data) => this.#answerPing(data));
    let readingSince = 0;
    socket.prependListener('data', ({ length }: Buffer) => {
      if (length >= TIMED_CHUNK_BYTES_MIN) readingSince = parts.clock.monotonic();
      parts.stats.countInput(length);
      parts.memory.note(length);
      receipts.noteBytes(length);
      session.arrivingBytes = Math.min(session.arrivingBytes + length, parts.config.current.maxMessageSize);
    });
    const intake: Intake = {
      pause: () => webSocket.pause(),
      resume: () => webSocket.resume(),
      refuse(reason) {
        webSocket.close(CLOSE_CODES.policy, reason);
        disconnect();
      },
    };
    session.intake = intake;
    // Counted at the socket, because `ws` gathers a whole message before it shows any of it.
    socket.on('data', ({ length }: Buffer) => {
      if (!session.client.isSignedIn) parts.access.probation.count(session.client, length, intake);
      if (length >= TIMED_CHUNK_BYTES_MIN) session.client.holdings.budget?.spend(readingSince, true);
      if (session.wantsParts && receipts.takeDue(this.unsentBytes)) this.write(EMPTY_PART);
    });
    // By the time of an error, `ws` has sent the close frame that names it.
    webSocket.on('error', disconnect);
    webSocket.on('close', () => {
      this.#cancelBeat();
      disconnect();
    });
    this.#cancelBeat = this.#scheduleBeat(parts.clock);
    socket.on('drain', () => {
      this.#hasDrained = true;
      session.client.outbox.checkRelief();
    });
  }

  get unsentBytes(): number {
    return this.socket.writableLength;
  }

  write(bytes: Bytes): void {
    if (this.webSocket.readyState !== this.webSocket.OPEN) return;
    const { wantsParts } = this.#session;
    if (this.#cutter.passesWhole(bytes, wantsParts)) {
      this.#stats.countOutput(bytes.length);
      writeToSocket(this.socket, this.#descriptor, bytes);
      return;
    }
    this.socket.cork();
    for (const piece of this.#cutter.cut(bytes, wantsParts)) {
      this.#stats.countOutput(piece.length);
      this.socket.write(piece, 'latin1');
    }
    this.socket.uncork();
  }

  end(): void {
    this.webSocket.close(CLOSE_CODES.normal);
  }

  destroy(): void {
    if (this.webSocket.readyState === this.webSocket.CLOSED) return;
    this.webSocket.close(CLOSE_CODES.goingAway);
    setTimeout(() => this.webSocket.terminate(), CLOSING_MS_MAX).unref();
  }

  /** One pong at a time, and then one for the latest ping, as RFC 6455 allows. So a peer that never reads costs nothing. */
  #answerPing(data: Buffer): void {
    this.#unansweredPing = this.#isPongLeaving ? data : undefined;
    if (this.#isPongLeaving) return;
    this.#isPongLeaving = true;
    this.webSocket.pong(data, false, () => {
      this.#isPongLeaving = false;
      if (this.#unansweredPing) this.#answerPing(this.#unansweredPing);
    });
  }

  /** A timer for each peer, so that their pings do not all fall into one turn. */
  #scheduleBeat(clock: Clock): CancelTimer {
    return clock.after(HEARTBEAT_MS, () => {
      this.#cancelBeat = this.#scheduleBeat(clock);
      this.#beat();
    });
  }

  #beat(): void {
    // A slow reader may not have reached the ping yet, so taking a backlog off our hands counts too.
    const isAlive = this.socket.bytesRead > this.#bytesReadAtPing || (this.#hasDrained && this.#hadBacklog);
    this.#bytesReadAtPing = this.socket.bytesRead;
    this.#hasDrained = false;
    this.#hadBacklog = this.unsentBytes > 0;
    if (isAlive) this.webSocket.ping();
    else this.webSocket.terminate();
  }
}
