// One server on several addresses, with or without TLS. The first address is listened on by the server itself, or by
// the TLS server in front of it, and what the others accept is handed to that.

import { once } from 'node:events';
import { createServer, type Server, type ServerOpts } from 'node:net';
import type { BindAddress } from '../config/schema/network.js';
import { StartError } from '../config/settings.js';
import { formatAddress, type Listener, portOf } from './sockets.js';

/** Makes a server that does the handshakes, and hands each secure connection to `inner`. */
export type Tls = (inner: Server, socketOptions: ServerOpts) => { front: Server; dropHandshakes(): void };

export interface Endpoint {
  readonly addresses: readonly BindAddress[];
  /** With 0, the first address picks one for all. */
  readonly port: number;
  readonly tls?: Tls;
}

const BACKLOG = 4096;
const NO_SUCH_ADDRESS = 'this machine has no such address';
const FAILURES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use',
  EACCES: 'permission denied',
  EADDRNOTAVAIL: NO_SUCH_ADDRESS,
  EAFNOSUPPORT: NO_SUCH_ADDRESS,
  EPROTONOSUPPORT: NO_SUCH_ADDRESS,
  ENOTFOUND: 'no such host',
  EAI_AGAIN: 'the host name could not be resolved',
};

/** `socketOptions` are those that `server` was made with. Rejects with a StartError, and then listens nowhere. */
export async function listen(server: Server, endpoint: Endpoint, socketOptions: ServerOpts): Promise<Listener> {
  const { addresses } = endpoint;
  const { front = server, dropHandshakes } = endpoint.tls?.(server, socketOptions) ?? {};
  const acceptors: Server[] = [];
  const hosts: string[] = [];
  let { port } = endpoint;
  const close = async (): Promise<void> => {
    dropHandshakes?.();
    await Promise.all(acceptors.map((acceptor) => new Promise((closed) => acceptor.close(closed))));
  };

  for (const [index, { host, isOptional }] of addresses.entries()) {
    const isFirst = acceptors.length === 0;
    const acceptor = isFirst ? front : createServer(socketOptions, (socket) => front.emit('connection', socket));
    try {
      // Alone, `::` takes IPv4 too. Beside `0.0.0.0` that would be a clash.
      await once(acceptor.listen({ host, port, backlog: BACKLOG, ipv6Only: addresses.length > 1 }), 'listening');
    } catch (error) {
      const reason = (error instanceof Error && 'code' in error && FAILURES[String(error.code)]) || String(error);
      const isLastChance = isFirst && index === addresses.length - 1;
      if (isOptional && reason === NO_SUCH_ADDRESS && !isLastChance) continue;
      void close();
      throw new StartError(`cannot listen on ${formatAddress(host, port)}: ${reason}`, { cause: error });
    }
    if (acceptor !== server) acceptor.on('error', (error) => server.emit('error', error));
    port = portOf(acceptor);
    acceptors.push(acceptor);
    hosts.push(host);
  }
  // An HTTP server starts to time its requests on this event.
  if (front !== server) server.emit('listening');
  return { port, hosts, close };
}
