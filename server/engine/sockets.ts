// What the RESP listener and the gateway both need of Node's sockets.

import type { Server, Socket } from 'node:net';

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
