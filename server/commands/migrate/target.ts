// The connection to the server that MIGRATE sends keys to. Requests are pipelined, and each is answered in one line.

import { Socket } from 'node:net';
import { type ReplyFormat, RespReader } from '../../../common/resp/reader.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Clock } from '../../runtime/clock.js';
import type { Bytes } from '../../structures/bytes.js';

/** A target that sends more without ending a reply is dropped. */
const REPLY_BYTES_MAX = 128 * 1024;
/** A reply is read as the text of a refusal, or as undefined where it is OK. */
const STATUS_OR_ERROR: ReplyFormat<Bytes | undefined> = {
  types: '+-',
  scalar: (type, text) => (type === '+' && text === 'OK' ? undefined : String(text)),
  aggregate: () => undefined,
};

type Activity = 'connecting to the client' | 'writing to target instance' | 'reading to target instance';

export interface TargetAddress {
  readonly host: string;
  readonly port: number;
  /** The longest that the target may make no progress. */
  readonly timeoutMs: number;
}

export class Target {
  /** The keys whose requests were answered with OK. */
  readonly accepted = new Set<Bytes>();
  firstRefusal: ReplyError | undefined = undefined;
  readonly #socket = new Socket();
  readonly #reader = new RespReader(STATUS_OR_ERROR);
  /** Each request's key, if it has one. */
  readonly #requests: (Bytes | undefined)[] = [];
  #answered = 0;
  #bytesSinceReply = 0;
  #onProgress = (): void => {};

  constructor(
    private readonly address: TargetAddress,
    private readonly clock: Clock,
  ) {
    this.#socket.on('data', (chunk: Buffer) => this.#read(chunk));
    for (const event of ['connect', 'data', 'drain', 'error', 'close'])
      this.#socket.on(event, () => this.#onProgress());
  }

  async connect(): Promise<void> {
    const { host, port } = this.address;
    // Node would take no host for localhost, and throws on a bad port.
    const isAddress = /^[^\0]+$/.test(host) && Number.isInteger(port) && port > 0 && port < 2 ** 16;
    if (isAddress) this.#socket.setNoDelay().connect({ host, port });
    else this.close();
    await this.#until(() => !this.#socket.pending, 'connecting to the client');
  }

  /** An argument may come in chunks. Resolves when the socket has room for more. */
  async send(args: readonly (Bytes | readonly Buffer[])[], key?: Bytes): Promise<void> {
    const socket = this.#socket;
    const pieces = args.flatMap((arg) => {
      const chunks: readonly (Bytes | Buffer)[] = typeof arg === 'string' ? [arg] : arg;
      return [`$${chunks.reduce((size, chunk) => size + chunk.length, 0)}\r\n`, ...chunks, '\r\n'];
    });
    this.#requests.push(key);
    for (const piece of [`*${args.length}\r\n`, ...pieces]) {
      if (socket.writableCorked === 0) {
        socket.cork();
        process.nextTick(() => socket.uncork());
      }
      if (socket.write(piece, 'latin1')) continue;
      await this.#until(() => socket.writable && !socket.writableNeedDrain, 'writing to target instance');
    }
  }

  awaitReplies(): Promise<void> {
    return this.#until(() => this.#answered === this.#requests.length, 'reading to target instance');
  }

  close(): void {
    this.#socket.destroy();
  }

  async #until(isDone: () => boolean, activity: Activity): Promise<void> {
    while (!isDone()) {
      if (this.#socket.destroyed) throw new ReplyError(`error or timeout ${activity}`, 'IOERR');
      const cancelTimer = this.clock.after(this.address.timeoutMs, () => this.close());
      await new Promise<void>((wake) => {
        this.#onProgress = wake;
      });
      cancelTimer();
    }
  }

  #read(chunk: Buffer): void {
    this.#bytesSinceReply += chunk.length;
    try {
      if (this.#bytesSinceReply > REPLY_BYTES_MAX) this.close();
      else this.#reader.readAll(chunk, (refusal) => this.#onReply(refusal));
    } catch {
      this.close();
    }
  }

  #onReply(refusal: Bytes | undefined): void {
    if (this.#answered === this.#requests.length) {
      this.close();
      return;
    }
    this.#bytesSinceReply = 0;
    const key = this.#requests[this.#answered++];
    if (refusal !== undefined) {
      this.firstRefusal ??= new ReplyError(`Target instance replied with error: ${refusal}`);
    } else if (key !== undefined) {
      this.accepted.add(key);
    }
  }
}
