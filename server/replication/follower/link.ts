// A connection to the primary, read on demand. Any failure, and `repl-timeout` seconds of silence, make a read throw.

import { connect, type Socket } from 'node:net';
import { LineReader } from '../../../common/resp/lines.js';
import type { Settings } from '../../config/settings.js';
import type { Sink } from '../../output/outbox.js';
import { quoted } from '../../persistence/rdb/error.js';
import type { Args } from '../../protocol/arguments.js';
import { encodeResp } from '../../protocol/resp.js';
import type { CancelTimer } from '../../runtime/clock.js';
import { type Bytes, bytesOfText } from '../../structures/bytes.js';
import type { ReplicationParts } from '../parts.js';

/** A longer line is no reply of a Redis. */
const LINE_BYTES_MAX = 16 * 1024;
const TICK_MS = 1000;
/** Any other error, such as BUSY during a long script, may pass. */
export const LASTING_REFUSAL = /^-(NOPERM|ERR unknown)/;

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** The settings that `Config` does not keep. */
export type Secrets = Pick<Settings, 'masterauth' | 'tlsKeyFilePass' | 'tlsClientKeyFilePass'>;

type LinkParts = Pick<ReplicationParts, 'clock' | 'config' | 'stats'>;

export class PrimaryLink implements Sink {
  /** Called once a second. */
  onTick: () => void = () => {};
  readonly #chunks: AsyncIterator<Buffer>;
  #unread: Buffer | undefined;
  /** Undefined while no read waits. */
  #silentSeconds: number | undefined;
  #cancelTick: CancelTimer = () => {};

  /** Signed in, if there is a password. `signal` closes it. */
  static async open(parts: LinkParts, address: Address, secrets: Secrets, signal: AbortSignal): Promise<PrimaryLink> {
    const { tlsReplication, masteruser } = parts.config.current;
    const tls = tlsReplication ? await import('./tls.js') : undefined;
    signal.throwIfAborted();
    const socket = tls ? tls.connectSecurely(address, parts.config.current, secrets) : connect(address);
    const link = new PrimaryLink(parts, socket.setNoDelay(), signal);
    if (secrets.masterauth === '') return link;
    const credentials = [masteruser, secrets.masterauth].filter(Boolean).map(bytesOfText);
    const reply = await link.ask('AUTH', ...credentials);
    // Only the code: a server that does not know AUTH repeats its arguments.
    if (!reply.startsWith('+'))
      throw new Error(`it refuses masteruser and masterauth (${/^-([A-Z]+) /.exec(reply)?.[1] ?? 'ERR'})`);
    return link;
  }

  private constructor(
    private readonly parts: LinkParts,
    private readonly socket: Socket,
    private readonly signal: AbortSignal,
  ) {
    // The next read throws it.
    socket.on('error', () => {});
    this.#chunks = socket[Symbol.asyncIterator]();
    signal.addEventListener('abort', () => this.destroy(), { once: true });
    this.#tickLater();
  }

  get unsentBytes(): number {
    return this.socket.writableLength;
  }

  write(bytes: Bytes): void {
    if (this.socket.writable) this.socket.write(bytes, 'latin1');
  }

  end(): void {
    this.destroy();
  }

  destroy(): void {
    this.#cancelTick();
    this.socket.destroy();
  }

  async read(): Promise<Buffer> {
    let chunk = this.#unread;
    this.#unread = undefined;
    if (!chunk) {
      this.#silentSeconds = 0;
      const { done, value } = await this.#chunks.next();
      this.#silentSeconds = undefined;
      if (done) throw new Error('it closed the connection');
      chunk = value;
      this.parts.stats.inputBytes += value.length;
    }
    this.signal.throwIfAborted();
    return chunk;
  }

  /** Has the next read begin with the rest of the last one. */
  unread(rest: Buffer): void {
    if (rest.length > 0) this.#unread = rest;
  }

  /** The next line that is not empty. A primary sends empty ones while it prepares its data. */
  async readLine(): Promise<Bytes> {
    for (const lines = new LineReader('\n'); lines.partial.length <= LINE_BYTES_MAX; ) {
      const chunk = await this.read();
      this.unread(chunk.subarray(lines.read(chunk, 0)));
      const line = lines.line?.trimEnd();
      if (line) return line;
    }
    throw new Error('it does not speak RESP');
  }

  /** Returns the first line of the reply. */
  ask(...args: Args): Promise<Bytes> {
    this.socket.write(encodeResp(args, 2), 'latin1');
    return this.readLine();
  }

  #tickLater(): void {
    const { clock, config } = this.parts;
    this.#cancelTick = clock.after(TICK_MS, () => {
      if (this.#silentSeconds !== undefined && ++this.#silentSeconds > (config.current.replTimeout || Infinity)) {
        this.socket.destroy(new Error('it has been silent for longer than repl-timeout'));
        return;
      }
      this.#tickLater();
      this.onTick();
    });
  }
}

export function unexpected(request: string, reply: Bytes): Error {
  return new Error(`it answers ${request} with ${quoted(reply)}`);
}
