import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { startServer } from '../support/server.js';

const WEBSOCKET = {
  connection: 'Upgrade',
  upgrade: 'WebSocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': `${'A'.repeat(22)}==`,
};
/** What `curl --http2` and Java's HttpClient add to a request without TLS. */
const HTTP2 = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAMAAABk' };

async function ask({ httpPort }, path, headers, body) {
  const sent = request({ host: '127.0.0.1', port: httpPort, path, headers, method: body ? 'POST' : 'GET' }).end(body);
  const [response, socket] = await Promise.race([once(sent, 'response'), once(sent, 'upgrade')]);
  socket?.destroy();
  return [response.statusCode, socket ? undefined : JSON.parse(await text(response))];
}

test('a WebSocket is refused in HTTP on every path but /ws', async () => {
  const server = await startServer({ httpPort: 0, demo: true });
  for (const path of ['/', '/health', '/console', '/assets/x.js', '/admin/info', '/nowhere']) {
    expect(await ask(server, path, WEBSOCKET)).toEqual([
      404,
      { code: 'NOTFOUND', message: 'The WebSocket is at /ws.' },
    ]);
  }
  for (const path of ['/ws', '/ws/', '/ws?v=1']) expect(await ask(server, path, WEBSOCKET)).toEqual([101, undefined]);
});

test('an offer of another protocol is passed over', async () => {
  const server = await startServer({ httpPort: 0 });
  expect(await ask(server, '/health', HTTP2)).toEqual([200, { status: 'ok' }]);
  const headers = { ...HTTP2, 'content-type': 'application/json' };
  expect(await ask(server, '/api/command', headers, '{"args":["PING"]}')).toMatchObject([200, { value: 'PONG' }]);
  expect((await ask(server, '/ws', HTTP2))[0]).toBe(426);
});
