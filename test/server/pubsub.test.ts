import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { LiveClient } from '../support/live.js';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { readInfo } from './support.js';

const MEGABYTE = 'm'.repeat(2 ** 20);

test.for(['SUBSCRIBE c', 'PSUBSCRIBE *', 'MONITOR'])(
  'a client that stops reading after %s is cut off, and no other',
  async (request) => {
    const server = await startServer();
    const [stalled, healthy, publisher] = [server.resp(), server.resp(), server.resp()];
    await Promise.all([stalled.run(request), healthy.run('SUBSCRIBE c')]);
    stalled.socket.pause();
    let published = 0;
    while ((await readInfo(publisher, 'clients')).connected_clients === '3') {
      expect(++published).toBeLessThan(80);
      const received = healthy.nextFrame();
      await publisher.send('PUBLISH', 'c', MEGABYTE);
      expect((await received).value[2].value.length).toBe(MEGABYTE.length);
    }
    expect(published).toBeGreaterThan(32);
    expect(await publisher.run('PUBLISH c last')).toBe(1);
    expect(await healthy.run('UNSUBSCRIBE')).toBeInstanceOf(Array);
  },
);

test('no client publishes to the channel of a watch', async () => {
  const client = (await startServer()).resp();
  for (const command of ['PUBLISH', 'SPUBLISH']) {
    expect(await client.send(command, '__watch__:GET k', 'forged')).toEqual(
      failure('ERR only the server publishes to channels that start with __watch__:'),
    );
  }
});

test('a request for too many patterns subscribes to none, and a connection that ends frees its share', async () => {
  const server = await startServer();
  const [greedy, other] = [server.resp(), server.resp()];
  await other.run('PSUBSCRIBE first');
  const patterns = Array.from({ length: 100_000 }, (_, i) => `$6\r\n${100_000 + i}\r\n`).join('');
  const subscribe = () => {
    greedy.socket.write(`*100001\r\n$10\r\nPSUBSCRIBE\r\n${patterns}`);
    return greedy.nextFrame();
  };
  expect((await subscribe()).value).toBe('ERR too many subscriptions: the limit for this kind is 100000');
  expect(await greedy.run('PUBSUB NUMPAT')).toBe(1);
  other.close();
  await eventually(async () => expect(await greedy.run('PUBSUB NUMPAT')).toBe(0));
  expect((await subscribe()).type).toBe('*');
});

test('a WebSocket client gets one reply to SUBSCRIBE, and then messages', async () => {
  const server = await startServer({ httpPort: 0 });
  const gateway = await LiveClient.open(server);
  expect(await gateway.command('PSUBSCRIBE a* b*')).toMatchObject({ type: 'result' });
  await server.resp().run('PUBLISH ab hello');
  await gateway.command('PING');
  expect(gateway.messages).toMatchObject([
    { id: 1 },
    { type: 'push', value: ['pmessage', 'a*', 'ab', 'hello'] },
    { id: 2 },
  ]);
});

test('an expiry is announced, and before the miss that it causes', async () => {
  const clock = new FakeClock();
  const server = await startServer({ clock, notifyKeyspaceEvents: 'Kxm' });
  const [client, listener] = [server.resp(), server.resp()];
  await listener.run('HELLO 3');
  listener.post('PSUBSCRIBE', '__keyspace@0__:*');
  await listener.run('PING');
  await client.runAll('SET active v PX 10', 'SET lazy v PX 500');
  clock.advance(11);
  clock.step(1000);
  await client.run('GET lazy');
  await listener.run('PING');
  expect(listener.pushes.slice(1).map(([, , channel, event]) => `${channel.split(':')[1]} ${event}`)).toEqual([
    'active expired',
    'lazy expired',
    'lazy keymiss',
  ]);
});
