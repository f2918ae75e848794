// Calls between nodes: HTTP/2 over TLS with a pre-shared key. The key is the cluster's secret in etcd, so both sides are
// authenticated and all is encrypted with no certificate to manage. Whoever can read the secret can read the log too.

import { once } from 'node:events';
import * as http2 from 'node:http2';
import { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { connect as connectTls } from 'node:tls';
import type { Logger } from 'pino';
import { messageOf } from '../../common/errors.js';
import type { BindAddress } from '../config/schema/network.js';
import { listen } from '../net/listen.js';
import { formatAddress, type Listener } from '../net/sockets.js';
import type { Address } from './registry.js';

/** Under TLS 1.3 a server could answer with a certificate instead. This suite leaves no way around the key. */
const TLS_OPTIONS = { ciphers: 'ECDHE-PSK-CHACHA20-POLY1305', minVersion: 'TLSv1.2', maxVersion: 'TLSv1.2' } as const;
const HANDSHAKE_MS_MAX = 5000;
/** Each node opens one. More are dropped. */
const CONNECTIONS_MAX = 4096;
/** A larger request is refused: send it in several calls, or have the other side fetch it. */
const REQUEST_BYTES_MAX = 1024 * 1024 * 1024;
const SILENCE_MS_DEFAULT = 5000;
/** An answer that its caller stops reading is given up, with whatever it holds on to. */
const STALL_MS_MAX = 60_000;
/** The default of 64 KB would make a copy crawl between distant machines. */
const WINDOW_BYTES = 4 * 1024 * 1024;
const SESSION_OPTIONS = { settings: { initialWindowSize: WINDOW_BYTES }, maxSessionMemory: 2048 };

/** A stream is read only as fast as the caller takes it, and is destroyed if the caller goes. */
export type PeerHandler = (request: Buffer) => Buffer | Readable | Promise<Buffer | Readable>;

export class Peers {
  readonly #handlers = new Map<string, PeerHandler>();
  readonly #sessions = new Map<string, http2.ClientHttp2Session>();
  readonly #accepted = new Set<Socket>();
  #listener: Listener | undefined;
  #isClosed = false;

  constructor(
    private readonly secret: Buffer,
    private readonly logger: Logger,
  ) {}

  /** What the handler throws becomes the caller's error. */
  handle(name: string, handler: PeerHandler): void {
    this.#handlers.set(`/${name}`, handler);
  }

  /** Resolves to the port. Rejects with a StartError. */
  async listen(addresses: readonly BindAddress[], port: number): Promise<number> {
    const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: STALL_MS_MAX };
    const server = http2.createSecureServer({
      ...options,
      ...TLS_OPTIONS,
      ...SESSION_OPTIONS,
      handshakeTimeout: HANDSHAKE_MS_MAX,
      pskCallback: () => this.secret,
    });
    server.on('connection', (socket) => {
      if (!(socket instanceof Socket) || this.#accepted.size >= CONNECTIONS_MAX) return void socket.destroy();
      this.#accepted.add(socket);
      socket.once('close', () => this.#accepted.delete(socket));
    });
    server.on('tlsClientError', (_error, socket) => socket.destroy());
    server.on('session', (session) => session.setLocalWindowSize(WINDOW_BYTES));
    server.on('stream', (stream, headers) => void this.#answer(stream, headers));
    this.#listener = await listen(server, { addresses, port }, options);
    server.on('error', (error) => this.logger.error({ err: error }, 'cannot accept a connection from a node'));
    return this.#listener.port;
  }

  /**
   * Rejects if the other side is silent for `silenceMs`, and the handler may have run all the same. Calls that overlap
   * may overtake each other.
   */
  async call(to: Address, name: string, request: Buffer | string = '', silenceMs?: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.stream(to, name, request, silenceMs)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  /** As `call`, with the answer in pieces of any size. */
  async *stream(
    to: Address,
    name: string,
    request: Buffer | string = '',
    silenceMs = SILENCE_MS_DEFAULT,
  ): AsyncGenerator<Buffer> {
    const session = this.#sessionTo(to);
    const stream = session.request({
      ':method': 'POST',
      ':path': `/${name}`,
      'content-length': Buffer.byteLength(request),
    });
    let isWhole = false;
    stream.on('error', () => {}).once('trailers', () => (isWhole = true));
    // The connection may be dead, and the next call should not wait on it too.
    stream.setTimeout(silenceMs, () => session.destroy(new Error(`no answer in ${silenceMs} ms`)));
    stream.end(request);
    try {
      const closed = once(stream, 'close').then(() => [{}]);
      const [headers] = await Promise.race([once(stream, 'response'), closed]);
      if (headers.failure) throw new Error(decodeURIComponent(headers.failure));
      if (!stream.destroyed) yield* stream;
      if (!isWhole) throw new Error('the connection was lost');
    } catch (cause) {
      throw new Error(`the node at ${formatAddress(to.host, to.port)}: ${messageOf(cause)}`, { cause });
    } finally {
      stream.close(http2.constants.NGHTTP2_CANCEL);
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const session of this.#sessions.values()) session.destroy();
    for (const socket of this.#accepted) socket.destroy();
    await this.#listener?.close();
  }

  #sessionTo({ host, port }: Address): http2.ClientHttp2Session {
    if (this.#isClosed) throw new Error('this node is stopping');
    const authority = formatAddress(host, port);
    const known = this.#sessions.get(authority);
    if (known && !known.closed && !known.destroyed) return known;
    const socket = connectTls({
      ...TLS_OPTIONS,
      host,
      port,
      ALPNProtocols: ['h2'],
      pskCallback: () => ({ psk: this.secret, identity: 'tidewatch' }),
      // There is no certificate whose name could be checked.
      checkServerIdentity: () => undefined,
    }).setNoDelay();
    const session = http2.connect(`https://${authority}`, { ...SESSION_OPTIONS, createConnection: () => socket });
    session.on('error', () => {}).once('connect', () => session.setLocalWindowSize(WINDOW_BYTES));
    session.once('close', () => this.#sessions.get(authority) === session && this.#sessions.delete(authority));
    this.#sessions.set(authority, session);
    return session;
  }

  async #answer(stream: http2.ServerHttp2Stream, headers: http2.IncomingHttpHeaders): Promise<void> {
    const path = headers[':path'] ?? '';
    stream.on('error', () => {});
    let answer: Buffer | Readable | undefined;
    try {
      const handler = this.#handlers.get(path);
      if (!handler) throw new Error(`it does not know the call ${path}`);
      answer = await handler(await requestOf(stream, Number(headers['content-length'])));
      // The trailer tells a whole answer from one that broke off.
      stream.respond({}, { waitForTrailers: true });
      stream.once('wantTrailers', () => stream.sendTrailers({ whole: 'yes' }));
      stream.setTimeout(STALL_MS_MAX, () => stream.destroy());
      if (answer instanceof Readable) await pipeline(answer, stream);
      else stream.end(answer);
    } catch (error) {
      if (answer instanceof Readable) answer.destroy();
      if (stream.destroyed || stream.closed || stream.headersSent) stream.destroy();
      else stream.respond({ failure: encodeURIComponent(messageOf(error).slice(0, 1000)) }, { endStream: true });
    }
  }
}

/** Node ends a stream that broke off like a whole one, so the length is checked. */
async function requestOf(stream: http2.ServerHttp2Stream, length: number): Promise<Buffer> {
  if (!(length <= REQUEST_BYTES_MAX)) throw new Error(`a request may have ${REQUEST_BYTES_MAX} bytes at most`);
  const chunks: Buffer[] = [];
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) chunks.push(chunk);
  const request = Buffer.concat(chunks);
  if (request.length !== length) throw new Error('the request broke off');
  return request;
}
