// Where another server is, and how to reach it.

import { connect as connectTcp, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { formatAddress } from '../../net/sockets.js';
import type { Args } from '../../protocol/arguments.js';
import { type Bytes, bytesOfText } from '../../structures/bytes.js';

const REDIS_PORT = 6379;
const CONNECT_MS_MAX = 10_000;
const KEEP_ALIVE_MS = 15_000;
/** A longer argument is written by itself, since a string cannot hold the longest with its header. */
const JOINED_BYTES_MAX = 64 * 1024;

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  /** Without `ca`, Node's own authorities are trusted. */
  readonly tls?: { readonly ca?: string };
  readonly user?: Bytes;
  readonly password?: Bytes;
}

/** Throws a TypeError, which never quotes the URL: it may hold a password. */
export function endpointOf(text: string, ca?: string): Endpoint {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol)) {
    throw new TypeError('must be a URL such as redis://HOST:PORT or rediss://USER:PASSWORD@HOST:PORT');
  }
  if (!/^(\/0?)?$/.test(url.pathname + url.search + url.hash)) {
    throw new TypeError('must end with the port, since all databases are covered');
  }
  return {
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    port: Number(url.port || REDIS_PORT),
    tls: url.protocol === 'rediss:' ? { ca } : undefined,
    user: unescaped(url.username),
    password: unescaped(url.password),
  };
}

function unescaped(part: string): Bytes | undefined {
  const byteOf = (_: string, hex: string): Bytes => String.fromCharCode(Number.parseInt(hex, 16));
  return bytesOfText(part).replace(/%([\da-f]{2})/gi, byteOf) || undefined;
}

/** Its URL without the secrets. */
export function addressOf({ host, port, tls }: Endpoint): string {
  return `${tls ? 'rediss' : 'redis'}://${formatAddress(host, port)}`;
}

/** Does not sign in. A failure is the socket's `error`. */
export function dial({ host, port, tls }: Endpoint, onOpen: () => void): Socket {
  const servername = isIP(host) ? undefined : host;
  const socket = tls ? connectTls({ host, port, servername, ca: tls.ca }) : connectTcp({ host, port });
  const timer = setTimeout(() => socket.destroy(new Error(`no answer in ${CONNECT_MS_MAX / 1000} s`)), CONNECT_MS_MAX);
  socket.once('close', () => clearTimeout(timer));
  socket.once(tls ? 'secureConnect' : 'connect', () => {
    clearTimeout(timer);
    onOpen();
  });
  return socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_MS);
}

/** What is written to a socket in one tick leaves in one system call. */
export function corkForTick(socket: Socket): void {
  if (socket.writableCorked > 0) return;
  socket.cork();
  process.nextTick(() => socket.uncork());
}

export function writeRequest(socket: Socket, args: Args): void {
  corkForTick(socket);
  let text = `*${args.length}\r\n`;
  for (const arg of args) {
    text += `$${arg.length}\r\n`;
    if (text.length + arg.length > JOINED_BYTES_MAX) {
      socket.write(text, 'latin1');
      socket.write(arg, 'latin1');
      text = '\r\n';
    } else {
      text += `${arg}\r\n`;
    }
  }
  socket.write(text, 'latin1');
}
