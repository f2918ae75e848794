import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { FakeClock } from '../support/clock.js';
import { LiveClient, startWatching } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { startServer } from '../support/server.js';

async function get({ httpPort }, path, headers) {
  const [response] = await once(http.get({ host: '127.0.0.1', port: httpPort, path, headers }), 'response');
  return { status: response.statusCode, body: (await response.toArray()).join('') };
}

test('values are the RESP3 reply as JSON', async () => {
  const { live } = await startWatching();
  const resultOf = async (...args) => (await live.command(args)).value;
  const text = '李 😀 "quoted" \\ \n \0 \u2028 </script>';
  expect(await resultOf('ECHO', text)).toBe(text);
  expect(await resultOf('ECHO', '\ufeffmark')).toBe('\ufeffmark');
  for (const base64 of ['/wA=', '7aCA', 'wIA=']) expect(await resultOf('ECHO', { base64 })).toEqual({ base64 });
  expect(await resultOf('ECHO', { base64: 'aGk=' })).toBe('hi');
  expect(await resultOf('INCRBY', 'n', Number.MAX_SAFE_INTEGER)).toBe(Number.MAX_SAFE_INTEGER);
  expect(await resultOf('INCR', 'n')).toBe('9007199254740992');
  await resultOf('ZADD', 'z', '-inf', 'low', 0.1, 'tenth', 1e21, 'huge');
  expect(await resultOf('ZRANGE', 'z', 0, -1, 'WITHSCORES')).toEqual([
    ['low', '-inf'],
    ['tenth', 0.1],
    ['huge', 1e21],
  ]);
  await resultOf('HSET', 'h', '__proto__', '');
  expect(await resultOf('HGETALL', 'h')).toEqual([['__proto__', '']]);
  for (const args of [['MULTI'], ['GET', 'missing'], ['GET', 'h']]) await resultOf(...args);
  expect(await resultOf('EXEC')).toEqual([null, { error: { code: 'WRONGTYPE', message: expect.any(String) } }]);
});

test('frames of every length class arrive whole', async () => {
  const { live } = await startWatching();
  const around = (length) => Array.from({ length: 80 }, (_, i) => length - i);
  for (const length of [...around(126), ...around(65_536), 900_000]) {
    expect((await live.command(['ECHO', 'x'.repeat(length)])).value).toHaveLength(length);
  }
});

test('a peer that asks gets large messages in parts, each cut between two characters', async () => {
  const { httpPort } = await startServer({ httpPort: 0 });
  const socket = new WebSocket(`ws://127.0.0.1:${httpPort}/ws`);
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  const received = [];
  socket.on('message', (data) => received.push(String(data)));
  const texts = Array.from({ length: 80 }, (_, i) => 'x'.repeat(i) + '😀'.repeat(i < 70 ? 1000 : 20_000));
  for (const [id, text] of texts.entries()) {
    socket.send(JSON.stringify({ type: 'command', id, args: ['ECHO', text], parts: id === 0 }));
  }
  const joined = () => received.map((text) => (text[0] === '+' ? text.slice(1) : `${text.replace(/^\./, '')}\n`));
  const values = () =>
    joined()
      .join('')
      .trim()
      .split('\n')
      .map((json) => JSON.parse(json).value);
  await eventually(() => expect(values().length).toBe(texts.length));
  expect(values()).toEqual(texts);
  expect(Math.max(...received.map((text) => Buffer.byteLength(text)))).toBeLessThanOrEqual(4100);
});

test.each([
  ['{not json', null, 'it is not JSON'],
  ['[1]', null, 'it is not a JSON object'],
  ['null', null, 'it is not a JSON object'],
  ['{"type":"command","args":["PING"]}', null, 'id must be a string or a number'],
  ['{"type":"dance","id":"é"}', 'é', 'type must be "watch", "unwatch", "command" or "auth"'],
  ['{"type":"watch","id":7,"query":7}', 7, 'query must be an array of a command and its arguments'],
  ['{"type":"command","id":7,"args":[]}', 7, 'args must be an array of a command and its arguments'],
  ['{"type":"command","id":7,"args":["GET",null]}', 7, 'args.1 must be a string, a number or {"base64":"…"}'],
  ['{"type":"command","id":7,"args":["GET",{"base64":"!"}]}', 7, 'args.1 is not valid base64'],
  ['{"type":"watch","id":7,"query":["GET","k"],"resume":{"epoch":"e"}}', 7, 'resume.version must be an integer'],
  ['{"type":"unwatch","id":7}', 7, 'view must be a string'],
  ['{"type":"auth","id":7}', 7, 'auth needs a token or a password'],
  [Buffer.from('{}'), null, 'send text frames'],
])('%s gets an error, and the connection lives', async (message, id, reason) => {
  const { live } = await startWatching();
  live.socket.send(message);
  expect((await live.command('PING')).value).toBe('PONG');
  expect(live.messages[0]).toEqual({ type: 'error', id, code: 'ERR', message: `malformed message: ${reason}` });
});

test('an oversized message closes its own socket with 1009, and nothing else', async () => {
  const { server, live } = await startWatching();
  const whole = await LiveClient.open(server);
  whole.socket.send('x'.repeat(20 * 1024 * 1024));
  const fragmented = await LiveClient.open(server);
  for (let i = 0; i < 3; i++) fragmented.socket.send('x'.repeat(512 * 1024), { fin: i === 2 });
  expect([await whole.closed, await fragmented.closed]).toEqual([1009, 1009]);
  expect((await live.command('PING')).value).toBe('PONG');
});

test('text that is no UTF-8 closes its socket with 1007', async () => {
  const { live } = await startWatching();
  live.socket.send(Buffer.from([0xff]), { binary: false });
  expect(await live.closed).toBe(1007);
});

test('requests that pile up behind a blocked one close the socket with 1008', async () => {
  const { live } = await startWatching();
  live.command('BLPOP never 0');
  for (let i = 0; i < 70; i++) live.command(['ECHO', 'x'.repeat(1_000_000)]);
  expect(await live.closed).toBe(1008);
});

test('a message in the same packet as the handshake is answered', async () => {
  const { httpPort } = await startServer({ httpPort: 0 });
  const socket = net.connect(httpPort, '127.0.0.1').setEncoding('latin1');
  onTestFinished(() => socket.destroy());
  let received = '';
  socket.on('data', (text) => {
    received += text;
  });
  const json = '{"type":"command","id":7,"args":["PING"]}';
  const headers = ['Host: localhost', 'Upgrade: websocket', 'Connection: Upgrade', 'Sec-WebSocket-Version: 13'];
  const handshake = ['GET /ws HTTP/1.1', ...headers, `Sec-WebSocket-Key: ${'A'.repeat(22)}==`, '', ''].join('\r\n');
  socket.write(`${handshake}\x81${String.fromCharCode(0x80 + json.length)}\0\0\0\0${json}`, 'latin1');
  await eventually(() => expect(received).toContain('"value":"PONG"'));
});

test('heartbeats drop a peer that does not answer, and keep one that does', async () => {
  const clock = new FakeClock();
  const { server, live } = await startWatching({ clock });
  const dead = await LiveClient.open(server, { autoPong: false });
  for (let beat = 0; beat < 4; beat++) {
    clock.advance(15_000);
    await once(live.socket, 'ping');
    await live.settle();
  }
  expect(await dead.closed).toBe(1006);
});

test('QUIT is answered and closes with 1000; a closing server says 1001', async () => {
  const { server, live } = await startWatching();
  const other = await LiveClient.open(server);
  expect((await live.command('QUIT')).value).toBe('OK');
  expect(await live.closed).toBe(1000);
  await server.close();
  expect(await other.closed).toBe(1001);
});

test('pub/sub works over WebSocket', async () => {
  const { live, writer } = await startWatching();
  expect((await live.command('SUBSCRIBE a b')).value).toEqual([
    ['subscribe', 'a', 1],
    ['subscribe', 'b', 2],
  ]);
  await writer.run('PUBLISH b hello');
  await live.command('GET k');
  expect(live.messages[1]).toEqual({ type: 'push', value: ['message', 'b', 'hello'] });
});

describe('other sites', () => {
  test.each([
    () => ({ origin: 'https://evil.example' }),
    () => ({ origin: 'null' }),
    (port) => ({ origin: `http://127.0.0.1:${port + 1}` }),
    (port) => ({ origin: `http://127.0.0.1:${port}.evil.example` }),
    (port) => ({ host: `evil.example:${port}` }),
    (port) => ({ host: `evil.example:${port}`, origin: `http://evil.example:${port}` }),
    () => ({ host: 'localhost.evil.example' }),
    () => ({ host: '127.0.0.1.evil.example' }),
  ])('are refused: %s', async (headersFor) => {
    const server = await startServer({ httpPort: 0 });
    const headers = headersFor(server.httpPort);
    for (const path of ['/health', '/', '/nowhere']) expect((await get(server, path, headers)).status).toBe(403);
    await expect(LiveClient.open(server, { headers })).rejects.toThrow('403');
  });

  test.each(['localhost', '127.0.0.1', '[::1]'])('are not pages from %s', async (name) => {
    const server = await startServer({ httpPort: 0 });
    const headers = { host: `${name}:${server.httpPort}`, origin: `http://${name}:${server.httpPort}` };
    expect(await get(server, '/health', headers)).toEqual({ status: 200, body: '{"status":"ok"}' });
    expect((await (await LiveClient.open(server, { headers })).command('PING')).value).toBe('PONG');
  });
});

test('plain HTTP on /ws is told to upgrade, and no file outside the pages is served', async () => {
  const server = await startServer({ httpPort: 0, demo: true });
  expect((await get(server, '/ws')).status).toBe(426);
  for (const path of ['/assets/../../../package.json', '/assets/%2e%2e/%2e%2e/server/index.js']) {
    expect([403, 404]).toContain((await get(server, path)).status);
  }
});
