import type { Socket } from 'node:net';
import { messageOf } from '../../../common/errors.js';
import { WIRE_STRING_BYTES_MAX } from '../../config/schema/limits.js';
import type { Args } from '../../protocol/arguments.js';
import type { Bytes } from '../../structures/bytes.js';
import { addressOf, dial, type Endpoint, writeRequest } from './endpoint.js';
import { Queue } from './queue.js';
import { fieldsOf, itemsOf, Refusal, ReplyReader, stringsOf, type Value } from './reply-reader.js';

/** A server that owes a reply and is silent for this long is given up. */
const SILENCE_MS_MAX = 60_000;
const TOO_LARGE = new Refusal('TOOLARGE the reply is too large to hold');

/** The server answered with an error. */
export class RefusedError extends Error {
  readonly code: string;

  constructor(address: string, command: Bytes, { code, summary }: Refusal) {
    super(`${address} refused ${command}: ${summary}`);
    this.code = code;
  }
}

export interface Identity {
  /** What tells this server from any other, if it says. */
  readonly runId: string | undefined;
  readonly isCluster: boolean;
}

interface Question {
  resolve(reply: Value): void;
  reject(error: Error): void;
}

/** One signed-in RESP2 connection to any Redis-compatible server. Requests are pipelined, and it never reconnects. */
export class Peer {
  readonly address: string;
  readonly #socket: Socket;
  readonly #reader = new ReplyReader();
  readonly #unanswered = new Queue<Question>();
  #failure: Error | undefined;

  /** Resolves once the server has shown that it answers, and has taken the password. */
  static async open(endpoint: Endpoint, signal?: AbortSignal): Promise<Peer> {
    const peer = new Peer(endpoint, signal);
    const { user, password } = endpoint;
    try {
      if (user || password) await peer.ask(user ? ['AUTH', user, password ?? ''] : ['AUTH', password ?? '']);
      const pong = await peer.send(['PING']);
      if (pong instanceof Refusal && /^(NOAUTH|DENIED|ERR max)/.test(pong.line)) {
        throw new RefusedError(peer.address, 'PING', pong);
      }
      return peer;
    } catch (error) {
      peer.close();
      throw error;
    }
  }

  private constructor(endpoint: Endpoint, signal: AbortSignal | undefined) {
    this.address = addressOf(endpoint);
    let fault = 'cannot connect to';
    this.#socket = dial(endpoint, () => {
      fault = 'lost the connection to';
    });
    const fail = (reason: string): void => this.#fail(new Error(`${fault} ${this.address}: ${reason}`));
    const abort = (): void => this.close();
    signal?.addEventListener('abort', abort);
    this.#socket
      .setTimeout(SILENCE_MS_MAX)
      .on('timeout', () => this.#unanswered.length > 0 && fail(`no answer in ${SILENCE_MS_MAX / 1000} s`))
      .on('error', (error) => fail(messageOf(error)))
      .on('end', () => fail('it hung up'))
      .on('close', () => signal?.removeEventListener('abort', abort))
      .on('data', (chunk) => {
        try {
          this.#reader.readAll(chunk, (reply) => this.#answer(reply), WIRE_STRING_BYTES_MAX);
        } catch (error) {
          fail(messageOf(error));
        }
      });
    if (signal?.aborted) abort();
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  /** An error reply is a value. It rejects where the connection ends first, and the request may then have run. */
  send(args: Args): Promise<Value> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#unanswered.push({ resolve, reject });
      writeRequest(this.#socket, args);
    });
  }

  /** As `send`, but an error reply is thrown. */
  async ask(args: Args): Promise<Value> {
    const reply = await this.send(args);
    if (reply instanceof Refusal) throw new RefusedError(this.address, args[0], reply);
    return reply;
  }

  /** The databases that hold keys, with how many. */
  async keyCounts(): Promise<Map<number, number>> {
    const lines = String(await this.ask(['INFO', 'keyspace'])).matchAll(/^db(\d+):keys=(\d+)/gm);
    return new Map(Array.from(lines, ([, db, count]) => [Number(db), Number(count)]));
  }

  /** The source of each library of functions, by its name. A server that lacks FUNCTION has none. */
  async libraries(): Promise<Map<Bytes, Bytes>> {
    const reply = await this.send(['FUNCTION', 'LIST', 'WITHCODE']);
    if (reply instanceof Refusal && !reply.line.startsWith('ERR unknown'))
      throw new RefusedError(this.address, 'FUNCTION', reply);
    const libraries = itemsOf(reply).map(fieldsOf);
    return new Map(libraries.map((fields) => [String(fields.get('library_name')), String(fields.get('library_code'))]));
  }

  async identity(): Promise<Identity> {
    const info = String(await this.send(['INFO', 'server']));
    return { runId: /^run_id:(\w+)/m.exec(info)?.[1], isCluster: /^(redis|server)_mode:cluster/m.test(info) };
  }

  /** The pages of a command of the SCAN family. `command` is what stands before the cursor. */
  async *scan(command: Args, count: number): AsyncIterable<Bytes[]> {
    let cursor = '0';
    do {
      const found = stringsOf(await this.ask([...command, cursor, 'COUNT', String(count)]));
      cursor = found.shift() ?? '0';
      if (found.length > 0) yield found;
    } while (cursor !== '0');
  }

  close(): void {
    this.#fail(new Error(`the connection to ${this.address} was closed`));
  }

  #answer(reply: Value | undefined): void {
    const question = this.#unanswered.shift();
    if (!question) throw new Error('it answered no request');
    question.resolve(reply === undefined ? TOO_LARGE : reply);
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#socket.destroy();
    for (const question of this.#unanswered.takeAll()) question.reject(this.#failure);
  }
}
