// Real processes with a small heap, which V8 would end if the guard were late.

import { expect, test } from 'vitest';
import { LiveClient } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { encodeRequest, Failure } from '../support/resp.js';
import { each, figure, fill, isOom, KB, MB, refusal, startSmall } from './support.js';

const CACHE = ['--appendonly', 'no'];
const OOM = refusal(/^OOM /);
const BATCH = 100;
const batch = (i, itemsOf) => each(BATCH, (j) => itemsOf(i * BATCH + j)).flat();
const text = (i, length = 24) => String(i).padEnd(length, '.');

/** For each type: a write, the command that counts what was written, and reads of all of it. */
const TYPES = {
  strings: [(i) => ['MSET', ...batch(i, (n) => [`k${n}`, text(n)])], 'DBSIZE', ['KEYS *', 'SCAN 0 COUNT 9999999']],
  hash: [(i) => ['HSET', 'k', ...batch(i, (n) => [n, text(n)])], 'HLEN k', ['HGETALL k', 'HRANDFIELD k -1000000']],
  list: [(i) => ['RPUSH', 'k', ...batch(i, text)], 'LLEN k', ['LRANGE k 0 -1', 'SORT k ALPHA', 'DUMP k']],
  set: [(i) => ['SADD', 'k', ...batch(i, text)], 'SCARD k', ['SMEMBERS k', 'ZUNION 1 k', 'SUNIONSTORE d k']],
  'sorted set': [
    (i) => ['ZADD', 'k', ...batch(i, (n) => [n + 0.5, n])],
    'ZCARD k',
    [
      'ZRANGE k 0 -1 WITHSCORES',
      'GEOSEARCH k FROMLONLAT -179 -85 BYRADIUS 999 km WITHCOORD',
      'ZSCAN k 0 COUNT 9999999',
    ],
  ],
  stream: [(i) => ['XADD', 'k', '*', ...batch(i, (n) => [n, n])], 'XLEN k', ['XRANGE k - +', 'XREAD STREAMS k 0']],
  'edited strings': [(i) => ['SETRANGE', `k${i}`, 20 * KB, 'x'], 'DBSIZE', ['MGET k0 k1']],
};

/** The first line of the reply, or the error. The rest is never parsed. */
async function firstLine(server, line, prelude = '') {
  const { socket } = server.resp();
  socket.removeAllListeners('data').write(`${prelude}${line}\r\n`);
  let received = '';
  for await (const chunk of socket) {
    received += chunk;
    const lines = received.split('\r\n', 4).slice(prelude ? 2 : 0);
    if (lines.length > 1) return lines[0];
  }
  return 'closed';
}

test.each(Object.entries(TYPES))('%s: writes are refused, and all else goes on', async (_, [write, count, reads]) => {
  const server = await startSmall();
  const client = server.resp();
  await client.runAll('SET small 1', 'SET doomed 1', 'SET brief 1');
  await fill(client, write, 50);
  expect(await figure(client, 'used_memory_dataset')).toBeGreaterThan(6 * MB);

  expect(await client.runAll('GET small', 'DEL doomed', 'PEXPIRE brief 1')).toEqual(['1', 1, 1]);
  await eventually(async () => expect(await client.run('EXISTS brief')).toBe(0));
  for (const read of reads) {
    expect(await firstLine(server, read)).toMatch(/^(?:[*$]\d|-OOM )/);
    expect(await firstLine(server, read, 'JSONREPLIES\r\n')).toMatch(/^(?:\$\d|-OOM )/);
  }
  const written = await client.run(count);
  expect(await client.run('SAVE')).toBe('OK');
  expect(await server.stop()).toMatchObject({ signal: 'SIGKILL' });

  const again = (await startSmall([], { dir: server.dir })).resp();
  expect(await again.runAll(count, 'FLUSHALL', 'SET k v')).toEqual([written, 'OK', 'OK']);
});

test('when full, watches, subscriptions and transactions that write are refused, until a DEL', async () => {
  const server = await startSmall();
  const [client, queued] = [server.resp(), server.resp()];
  const live = await LiveClient.open(server);
  const { view } = await live.watch('LLEN k');
  expect(await queued.runAll('MULTI', 'SET early 1')).toEqual(['OK', 'QUEUED']);
  await client.run('SET doomed 1');
  await fill(client, () => ['RPUSH', 'k', text(0, 10 * KB)]);
  await fill(client, (i) => ['SET', i, '']);

  expect(await client.runAll('GETWATCH a', 'SUBSCRIBE a', 'PSUBSCRIBE a')).toEqual([OOM, OOM, OOM]);
  expect(await queued.run('EXEC')).toEqual(refusal(/^EXECABORT .* OOM /));
  expect(await client.runAll('MULTI', 'DEL doomed', 'SET a 1', 'EXEC')).toEqual([
    'OK',
    'QUEUED',
    OOM,
    refusal(/^EXECABORT/),
  ]);
  expect(await client.runAll('MULTI', 'DEL doomed', 'EXEC')).toEqual(['OK', 'QUEUED', [1]]);
  const length = await client.run('LLEN k');
  expect(await client.run('LRANGE k 0 -1')).toHaveLength(length);
  await live.settle();
  expect(live.views.get(view)).toBe(length);

  await server.stop();
  const replayed = (await startSmall([], { dir: server.dir })).resp();
  expect(await replayed.runAll('LLEN k', 'GET early', 'DEL k', 'SET a 1')).toEqual([length, null, 1, 'OK']);
});

test('snapshots complete while writes press against the limit', async () => {
  const server = await startSmall(['--snapshot-log-bytes', '1mb']);
  const client = server.resp();
  const batches = await fill(client, (i) => ['HSET', `h${i % 20}`, ...batch(i, (n) => [n, text(n)])], 50);
  const saved = server.resp().run('SAVE');
  // Each of these copies a page that the snapshot still holds.
  const pressing = each(batches, (i) => [`HDEL h${i % 20} ${i * BATCH}`, `HSET h${i % 20} new${i} 1`]).flat();
  expect((await client.runAll(...pressing)).filter((reply) => reply instanceof Failure && !isOom(reply))).toEqual([]);
  expect(await saved).toBe('OK');
  const lengths = each(20, (i) => `HLEN h${i}`);
  const before = await client.runAll(...lengths);
  await server.stop();
  expect(await (await startSmall([], { dir: server.dir })).resp().runAll(...lengths)).toEqual(before);
});

test('garbage refuses nothing', async () => {
  const client = (await startSmall(CACHE)).resp();
  for (let round = 0; round < 12; round++) {
    const replies = await Promise.all(each(1000, (i) => client.send('SET', i, text(round, 8 * KB))));
    expect(new Set(replies)).toEqual(new Set(['OK']));
  }
});

test('a request that is too large gets OOM, changes nothing, and leaves its connection usable', async () => {
  const client = (await startSmall(CACHE)).resp();
  await Promise.all(each(200, (i) => client.send('SADD', 'set', ...batch(i, text))));
  const dump = await client.run('DUMP set');
  const copiesOf = (requestOf) => fill(client, requestOf, 1);

  expect(await client.runAll('SETRANGE a 500000000 x', 'SETBIT a 4000000000 1')).toEqual([OOM, OOM]);
  expect(await client.send('SET', 'a', 'x'.repeat(24 * MB))).toEqual(OOM);
  client.socket.write(`*3000002\r\n$5\r\nRPUSH\r\n$1\r\na\r\n${'$2\r\nab\r\n'.repeat(3_000_000)}`);
  expect(await client.nextFrame()).toMatchObject({ type: '-', value: expect.stringMatching(/^OOM /) });
  expect(await client.runAll('EXISTS a', 'SET b 1')).toEqual([0, 'OK']);

  for (const requestOf of [
    (i) => ['SUNIONSTORE', i, 'set'],
    (i) => ['COPY', 'set', i],
    (i) => ['RESTORE', i, 0, dump],
    (i) => ['SORT', 'set', 'ALPHA', 'STORE', i],
  ]) {
    const copies = await copiesOf(requestOf);
    expect(copies).toBeGreaterThan(0);
    expect(await client.send('DEL', ...each(copies + 1, String))).toBe(copies);
  }
  for (const command of ['ZUNIONSTORE # 1 set', 'SORT set ALPHA GET # GET # GET #']) {
    const replies = await client.runAll('MULTI', ...each(60, (i) => command.replace('#', i)), 'EXEC');
    expect([replies.at(-1)].flat().some(isOom)).toBe(true);
  }
  expect(await client.runAll('FLUSHALL', 'SET a 1')).toEqual(['OK', 'OK']);
});

test('memory beside the heap is held to process-memory', async () => {
  const server = await startSmall([...CACHE, '--process-memory', '300mb'], { heapMb: 2000 });
  const client = server.resp();
  const value = 'x'.repeat(4 * MB);
  const count = await fill(client, (i) => ['SET', i, value], 2);
  expect(count * value.length).toBeGreaterThan(100 * MB);
  expect(count * value.length).toBeLessThan(180 * MB);
  expect(await client.runAll('FLUSHALL', 'SET a 1')).toEqual(['OK', 'OK']);

  // Each reader that stalls holds a copy of its reply.
  await client.send('SET', 'big', value.repeat(4));
  for (let i = 0; i < 30; i++) {
    server.resp().socket.pause().write('GET big\r\n');
    await client.run('PING');
  }
  await eventually(async () => expect(await figure(client, 'evicted_clients')).toBeGreaterThan(0));
  expect(await figure(client, 'mem_clients_normal')).toBeLessThan(180 * MB);
  await eventually(async () => expect(await client.run('SET b 1')).toBe('OK'));
});

test("many clients' transactions and unfinished requests cost them their connections, and no more", async () => {
  const server = await startSmall(CACHE);
  const queueing = `MULTI\r\n${encodeRequest(['DEL', ...each(1000, text)]).repeat(60)}`;
  const unfinished = `*999999\r\n${'$2\r\nab\r\n'.repeat(100_000)}`;
  const crowd = each(60, () => server.resp());
  await Promise.all(
    crowd.map(({ socket }, i) => new Promise((sent) => socket.write(i % 2 ? queueing : unfinished, sent))),
  );
  const client = server.resp();
  await eventually(async () => expect(await figure(client, 'evicted_clients')).toBeGreaterThan(0));
  for (const member of crowd) member.close();
  await eventually(async () => expect(await client.run('SET a 1')).toBe('OK'));
});

test.each([
  ['subscriptions', (i) => ['SUBSCRIBE', text(i, 2 * KB)]],
  ['views', (i) => ['GETWATCH', text(i, KB)]],
])('%s fill memory up to the refusal, and free it when their client goes', async (_, requestOf) => {
  const server = await startSmall(CACHE);
  const greedy = server.resp();
  expect(await fill(greedy, requestOf)).toBeGreaterThan(1000);
  greedy.close();
  const client = server.resp();
  await eventually(async () => expect(await client.send('SET', 'a', text(0, 4 * MB))).toBe('OK'));
});

test('views that one write makes large fail with OOM, and recover', async () => {
  const server = await startSmall(CACHE);
  const [writer, watchers] = [server.resp(), await Promise.all(each(20, () => LiveClient.open(server)))];
  const views = await Promise.all(watchers.map((live, i) => live.watch(`LRANGE k 0 ${100_000 + i}`)));
  const values = () => watchers.map((live, i) => live.views.get(views[i].view));
  expect(await writer.send('RPUSH', 'k', ...each(2000, (i) => text(i, KB)))).not.toBeInstanceOf(Failure);
  await Promise.all(watchers.map((live) => live.settle()));
  expect(new Set(values().map((value) => value.error?.code ?? value.length))).toEqual(new Set([2000, 'OOM']));
  await writer.run('LTRIM k 0 0');
  await Promise.all(watchers.map((live) => live.settle()));
  expect(values()).toEqual(each(20, () => [text(0, KB)]));
});
