import type { Endpoint } from '../options.js';
import { BYTES_PER_SIGN } from './heartbeat.js';
import type { Link, LinkEvents } from './link.js';

/** The server's default limit on a message. */
export const MESSAGE_BYTES_MAX = 1024 * 1024;
const WEBSOCKET_URL = /^(?:ws|http)(s?):\/\/(?:([^/?#:]*)(?::([^/?#]*))?@)?([^/?#@\s][^#]*)/i;

/** What a browser's WebSocket and that of the `ws` package have in common. */
interface Socket {
  addEventListener(type: 'open', listener: () => void): void;
  addEventListener(type: 'message', listener: (event: { data: unknown }) => void): void;
  addEventListener(type: 'error', listener: (event: { type: string; message?: string }) => void): void;
  addEventListener(type: 'close', listener: (event: { code: number; reason: string }) => void): void;
  send(text: string): void;
  close(): void;
}

/** In a page, the URL may be relative. Elsewhere `URL` is not used, since React Native's can neither parse nor edit. */
export function webSocketUrlOf(url: string | URL): Endpoint {
  const base = globalThis.location?.href;
  const match = WEBSOCKET_URL.exec(String(base ? new URL(url, base) : url).trim());
  if (!match) throw new TypeError('the URL must be ws: or wss:');
  const [, secure, username = '', password = '', rest] = match;
  const protocol = secure ? 'wss:' : 'ws:';
  return { protocol, username, password, toString: () => `${protocol}//${rest}` };
}

/**
 * Asks for large messages in parts, which show that a slow link lives. `seesBytes` says that the caller reports the
 * socket's bytes itself.
 */
export function linkOver(socket: Socket, events: LinkEvents, seesBytes = false): Link {
  let [parts, hasAsked] = ['', false];
  const read = (text: string): void => {
    if (text === '+') events.receipt();
    else if (!seesBytes) events.received(text[0] === '+' ? BYTES_PER_SIGN : text.length);
    if (text[0] === '+') parts += text.slice(1);
    else {
      const json = text[0] === '.' ? parts + text.slice(1) : text;
      parts = '';
      events.message(JSON.parse(json));
    }
  };
  socket.addEventListener('open', () => events.open());
  socket.addEventListener('message', ({ data }) => {
    try {
      read(String(data));
    } catch (error) {
      events.close(`unreadable message: ${error}`);
    }
  });
  socket.addEventListener('error', ({ message }) => events.close(message || 'the connection failed'));
  socket.addEventListener('close', ({ code, reason }) => events.close(`the connection closed: ${reason || code}`));
  return {
    send(request) {
      socket.send(JSON.stringify(hasAsked ? request : { ...request, parts: true }));
      hasAsked = true;
    },
    close: () => socket.close(),
  };
}
