// Which requests may leave HTTP. Left alone, Node takes every `Upgrade` header at its word, and Fastify's plugin
// completes a WebSocket's handshake on any route, only to close it.

import { IncomingMessage } from 'node:http';
import type { FastifyRequest } from 'fastify';
import { HttpError } from './errors.js';

export const WEBSOCKET_PATH = '/ws';

/** Passes over offers of other protocols, such as the `h2c` that Java's client adds to its requests. */
export class WebSocketOnlyRequest extends IncomingMessage {
  /** Declared only, since Node's constructor sets it before any field exists. */
  declare private offersUpgrade: boolean;

  /** Node's server asks this before it gives up the connection. */
  get upgrade(): boolean {
    return this.offersUpgrade && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(isOffered: boolean) {
    this.offersUpgrade = isOffered;
  }
}

export function refusalOfUpgrade({ ws, routeOptions }: FastifyRequest): HttpError | undefined {
  if (!ws || routeOptions.url === WEBSOCKET_PATH) return undefined;
  return new HttpError(404, `The WebSocket is at ${WEBSOCKET_PATH}.`, 'NOTFOUND');
}
