import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import pino from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { Peers } from '../../server/cluster/peers.js';
import { ReplyError } from '../../server/protocol/reply.js';
import { reservePort } from '../support/ports.js';
import { eventually } from '../support/programs.js';

async function startPeers(secret) {
  const peers = new Peers(secret, pino({ level: 'silent' }));
  onTestFinished(() => peers.close());
  const port = await peers.listen([{ host: '127.0.0.1', isOptional: false }], await reservePort());
  return Object.assign(peers, { address: { host: '127.0.0.1', port } });
}

async function startPair() {
  const secret = randomBytes(32);
  return [await startPeers(secret), await startPeers(secret)];
}

test('a call carries bytes of any size, and a failure its reason', async () => {
  const [a, b] = await startPair();
  b.handle('echo', (request) => request);
  b.handle('fail', () => Promise.reject(new Error('no lück')));
  b.handle('refuse', () => Promise.reject(new ReplyError('no leader', 'CLUSTERDOWN')));
  for (const size of [0, 1, 20_000_000]) {
    const bytes = randomBytes(size);
    expect((await a.call(b.address, 'echo', bytes)).equals(bytes)).toBe(true);
  }
  await expect(a.call(b.address, 'fail')).rejects.toThrow('no lück');
  await expect(a.call(b.address, 'refuse')).rejects.toThrow('no leader');
  await expect(a.call(b.address, 'other')).rejects.toThrow('does not know the call');
});

test('a node with another secret gets no call through', async () => {
  const [a, stranger] = [await startPeers(randomBytes(32)), await startPeers(randomBytes(32))];
  const requests = [];
  a.handle('note', (request) => requests.push(request) && request);
  await expect(stranger.call(a.address, 'note', 'x')).rejects.toThrow(/the node at/);
  expect(requests).toEqual([]);
});

test('an answer that breaks off, or never comes, is an error', async () => {
  const [a, b] = await startPair();
  function* broken() {
    yield Buffer.from('some');
    throw new Error('broken');
  }
  b.handle('broken', () => Readable.from(broken()));
  b.handle('silent', () => new Promise(() => {}));
  b.handle('close', () => b.close());
  await expect(a.call(b.address, 'broken')).rejects.toThrow(/the node at/);
  await expect(a.call(b.address, 'silent', '', 50)).rejects.toThrow('no answer in 50 ms');
  await expect(a.call(b.address, 'close')).rejects.toThrow(/the node at/);
  await expect(a.call(b.address, 'close')).rejects.toThrow(/ECONNREFUSED/);
});

test('a stream ends when its caller goes', async () => {
  const [a, b] = await startPair();
  const endless = new Readable({ read: () => endless.push(Buffer.alloc(65_536)) });
  b.handle('endless', () => endless);
  for await (const _ of a.stream(b.address, 'endless')) break;
  await eventually(() => expect(endless.destroyed).toBe(true));
});
