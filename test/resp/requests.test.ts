import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RequestDecoder } from '../../server/resp/request-decoder.js';
import { bareEngine } from '../support/engine.js';
import { eventually } from '../support/programs.js';
import { encodeRequest, failure, plain } from '../support/resp.js';
import { startServer } from '../support/server.js';

const ALL_BYTES = String.fromCharCode(...Array.from({ length: 256 }, (_, i) => i));

async function repliesTo(bytes) {
  const server = await startServer();
  const client = server.resp();
  client.socket.end(bytes, 'latin1');
  await client.closed;
  return { server, replies: client.pushes };
}

test('keys and values are binary-safe, and databases are apart', async () => {
  const client = (await startServer()).resp();
  await client.send('SET', ALL_BYTES, ALL_BYTES);
  expect(await client.send('GET', ALL_BYTES)).toBe(ALL_BYTES);
  expect(await client.runAll('SELECT 15', 'DBSIZE', 'SELECT 16')).toEqual([
    'OK',
    0,
    failure('ERR DB index is out of range'),
  ]);
});

test('inline commands take quotes and escapes, and a peer that stops sending still gets its replies', async () => {
  const { replies } = await repliesTo(
    'PING\n\r\n  echo "a\\x00\\n\\"b" \r\nECHO \'it\\\'s \\n\'\r\n*0\r\n*-1\r\nECHO ""\r\nSET k HTTP/1.1\r\n',
  );
  expect(replies).toEqual(['PONG', 'a\0\n"b', "it's \\n", '', 'OK']);
});

test('a request may arrive a byte at a time', async () => {
  const client = (await startServer()).resp();
  const replies = [client.nextFrame(), client.nextFrame()];
  for (const byte of `${encodeRequest(['SET', 'k', 'a\r\nlong enough value'])}GET k\r\n`) {
    await new Promise((sent) => client.socket.write(byte, 'latin1', sent));
    await nextTurn();
  }
  expect((await Promise.all(replies)).map(plain)).toEqual(['OK', 'a\r\nlong enough value']);
});

const engine = bareEngine();

function decodeInChunks(bytes, sizes) {
  const decoder = new RequestDecoder(engine);
  const decoded = [];
  try {
    for (let at = 0, i = 0; at < bytes.length; at += sizes[i++ % sizes.length]) {
      decoder.feed(bytes.subarray(at, at + sizes[i % sizes.length]));
      for (let args = decoder.next(); args; args = decoder.next()) decoded.push(args);
    }
  } catch (error) {
    decoded.push(error.message);
  }
  return decoded;
}

test('how a stream is cut makes no difference, whether it is valid or damaged', () => {
  const argument = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
  const requests = fc.array(fc.array(argument, { minLength: 1, maxLength: 12 }), { minLength: 1, maxLength: 4 });
  const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });
  const damage = fc.tuple(fc.nat(), fc.constantFrom(...Buffer.from('\r\n*$-09 "x')));
  const property = fc.property(requests, sizes, damage, (sent, cuts, [at, byte]) => {
    const bytes = Buffer.from(sent.map(encodeRequest).join(''), 'latin1');
    expect(decodeInChunks(bytes, cuts)).toEqual(sent);
    bytes[at % bytes.length] = byte;
    expect(decodeInChunks(bytes, cuts)).toEqual(decodeInChunks(bytes, [bytes.length]));
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

// At a quadratic cost, either of these would take hours.
test('a 100 MB value decodes from 100-byte chunks', () => {
  const value = 'x'.repeat(100_000_000);
  const [[, decoded]] = decodeInChunks(Buffer.from(encodeRequest(['ECHO', value]), 'latin1'), [100]);
  expect(decoded === value).toBe(true);
});

test('a million arguments decode from 100-byte chunks', () => {
  const bytes = Buffer.from(encodeRequest(new Array(1_000_000).fill('argument')));
  expect(decodeInChunks(bytes, [100])[0]).toHaveLength(1_000_000);
});

test('a 100 MB value goes in and out over a socket', async () => {
  const client = (await startServer()).resp();
  const value = '0123456789'.repeat(10_000_000);
  expect(await client.send('SET', 'k', value)).toBe('OK');
  expect((await client.run('GET k')) === value).toBe(true);
});

test.each([
  ['*99999999999\r\n', 'invalid multibulk length'],
  ['*4194305\r\n', 'invalid multibulk length: max-arguments is 4194304'],
  ['*x\r\n', 'invalid multibulk length'],
  ['*1\r\n$99999999999\r\n', 'invalid bulk length'],
  ['*1\r\n$-1\r\n', 'invalid bulk length'],
  ['*1\r\n$01\r\n', 'invalid bulk length'],
  ['*1\r\n*1\r\n', "expected '$', got '*'"],
  ['*1\r\n\r\n', "expected '$', got ' '"],
  ['*1\r\n$1\r\nPING\r\n', 'bulk string is longer than its length'],
  ['ECHO "open\r\n', 'unbalanced quotes in request'],
  ['ECHO "a"b\r\n', 'unbalanced quotes in request'],
  ['x'.repeat(70_000), 'too big inline request'],
  [`*${'1'.repeat(70_000)}`, 'too big mbulk count string'],
  [`*1\r\n$${'1'.repeat(70_000)}`, 'too big bulk count string'],
  ['POST / HTTP/1.1\r\nHost: localhost\r\n\r\n', 'this port speaks RESP, not HTTP'],
  ['GET /x HTTP/1.1\r\n', 'this port speaks RESP, not HTTP'],
  ['Host: localhost\r\n', 'this port speaks RESP, not HTTP'],
])('bad input %# is a protocol error, after which nothing runs and others go on', async (bytes, reason) => {
  const { server, replies } = await repliesTo(`PING\r\n${bytes}\r\nSET k 1\r\n`);
  expect(replies).toEqual(['PONG', failure(`ERR Protocol error: ${reason}`)]);
  expect(await server.resp().run('GET k')).toBe(null);
});

test('a long pipeline on a large database keeps its order, up to a protocol error at its end', async () => {
  const numbers = Array.from({ length: 5000 }, (_, i) => i);
  const writes = numbers.flatMap((i) => [['SET', `k${i}`, i]]).concat(numbers.map((i) => ['HSET', 'h', `f${i}`, i]));
  const reads = [...numbers.map((i) => ['GET', `k${i}`]), ['PING'], ...numbers.map((i) => ['HGET', 'h', `f${i}`])];
  const { replies } = await repliesTo(`${[...writes, ...reads].map(encodeRequest).join('')}*x\r\nPING\r\n`);
  const refusal = failure('ERR Protocol error: invalid multibulk length');
  expect(replies.slice(writes.length)).toEqual([...numbers.map(String), 'PONG', ...numbers.map(String), refusal]);
});

test("a client's text cannot forge a reply", async () => {
  const client = (await startServer()).resp();
  const reply = await client.send('nosuch\r\n+OK', 'a\r\n:1');
  expect(reply).toEqual(failure("ERR unknown command 'nosuch  +OK', with args beginning with: 'a  :1' "));
  expect(await client.run('PING')).toBe('PONG');
});

test('a client that does not read is not served ahead, and loses nothing', async () => {
  const server = await startServer();
  const [slow, other] = [server.resp(), server.resp()];
  await other.send('SET', 'big', 'x'.repeat(1024 * 1024));
  slow.socket.pause();
  const replies = Promise.all(Array.from({ length: 100 }, () => slow.runAll('GET big', 'INCR served')));
  await eventually(async () => expect(await other.run('GET served')).not.toBe(null));
  for (let i = 0; i < 200; i++) await other.run('PING');
  expect(Number(await other.run('GET served'))).toBeLessThan(50);
  slow.socket.resume();
  expect((await replies).map(([, count]) => count)).toEqual(Array.from({ length: 100 }, (_, i) => i + 1));
});

test('QUIT is answered, and what follows it does not run', async () => {
  const { server, replies } = await repliesTo('QUIT\r\nSET k 1\r\n');
  expect(replies).toEqual(['OK']);
  expect(await server.resp().run('GET k')).toBe(null);
});
