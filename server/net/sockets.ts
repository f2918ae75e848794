// What the RESP listener and the gateway both need of Node's sockets.

import { writeSync } from 'node:fs';
import type { Server, Socket } from 'node:net';
import type { Bytes } from '../structures/bytes.js';

/** A longer write would often be cut short, and gains nothing. */
const DIRECT_WRITE_BYTES_MAX = 16 * 1024;

export interface Listener {
  readonly port: number;
  /** The addresses of `bind` that this machine has. */
  readonly hosts: readonly string[];
  /** Stops accepting at once, and resolves when its connections are gone. */
  close(): Promise<void>;
}

export function portOf(server: Server): number {
  const address = server.address();
  if (address === null || typeof address === 'string') throw new Error('the server is not listening on a TCP port');
  return address.port;
}

export function formatAddress(host: string | undefined, port: number | undefined): string {
  return host?.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function addressesOf(socket: Socket): { address: string; localAddress: string } {
  return {
    address: formatAddress(socket.remoteAddress, socket.remotePort),
    localAddress: formatAddress(socket.localAddress, socket.localPort),
  };
}

/**
 * As `socket.write`. Where nothing is queued it makes the system call itself, which spares a request object and a
 * callback for every write. Whatever the kernel does not take, for any reason, goes the usual way.
 */
export function writeToSocket(socket: Socket, descriptor: number, bytes: Bytes): void {
  // A socket is writable only while its descriptor is open, so that number cannot be another's by now.
  const isIdle = descriptor >= 0 && socket.writable && socket.writableLength === 0;
  let written = 0;
  try {
    if (isIdle && bytes.length <= DIRECT_WRITE_BYTES_MAX) written = writeSync(descriptor, bytes, null, 'latin1');
  } catch {
    // The socket is full or broken. Its stream waits for the one, and reports the other.
  }
  if (written < bytes.length) socket.write(written === 0 ? bytes : bytes.slice(written), 'latin1');
}

/** -1 under TLS, on Windows, and on any Node that does not show it. Keep it: asking costs 3% of a large fan-out. */
export function descriptorOf(socket: Socket & { encrypted?: boolean; _handle?: { fd?: number } }): number {
  return socket.encrypted ? -1 : (socket._handle?.fd ?? -1);
}
