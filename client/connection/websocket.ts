import type { Link, LinkEvents } from './link.js';

/** The server's default limit on a message. */
export const MESSAGE_BYTES_MAX = 1024 * 1024;

/** What a browser's WebSocket and that of the `ws` package have in common. */
interface Socket {
  addEventListener(type: 'open', listener: () => void): void;
  addEventListener(type: 'message', listener: (event: { data: unknown }) => void): void;
  addEventListener(type: 'error', listener: (event: { type: string; message?: string }) => void): void;
  addEventListener(type: 'close', listener: (event: { code: number; reason: string }) => void): void;
  send(text: string): void;
  close(): void;
}

/** In a page, the URL may be relative. */
export function webSocketUrlOf(url: string | URL): URL {
  const target = new URL(url, globalThis.location?.href);
  target.protocol = target.protocol.replace('http', 'ws');
  if (!/^wss?:$/.test(target.protocol)) throw new TypeError('the URL must be ws: or wss:');
  return target;
}

export function linkOver(socket: Socket, events: LinkEvents): Link {
  socket.addEventListener('open', () => events.open());
  socket.addEventListener('message', ({ data }) => {
    try {
      events.message(JSON.parse(String(data)));
    } catch (error) {
      events.close(`unreadable message: ${error}`);
    }
  });
  socket.addEventListener('error', ({ message }) => events.close(message || 'the connection failed'));
  socket.addEventListener('close', ({ code, reason }) => events.close(`the connection closed: ${reason || code}`));
  return {
    send: (request) => socket.send(JSON.stringify(request)),
    close: () => socket.close(),
  };
}
