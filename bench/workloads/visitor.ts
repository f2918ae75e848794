import { once } from 'node:events';
import { SignJWT } from 'jose';
import { WebSocket } from 'ws';
import { fill } from '../kit/data.js';
import { times } from '../kit/numbers.js';
import { Child } from '../kit/processes.js';
import { type Command, encode, Resp } from '../kit/resp.js';
import { type LiveServer, startTidewatch } from '../kit/servers.js';
import { sleep } from '../kit/time.js';
import { atMost, type Row, type Workload } from '../kit/workload.js';
import { COSTLY_READS, OTHER_COSTLY_REQUESTS, storeLargeKeys } from './costly-requests.js';

const SECRET = 'the secret of this benchmark, on loopback';
const RULES = '+@all -@admin ~big:* %R~*';

let lastSubject = 0;

/** Each has a fresh budget of work, so that no request is refused for those before it. */
function newToken(): Promise<string> {
  const token = new SignJWT({ acl: RULES, sub: String(++lastSubject) });
  return token.setProtectedHeader({ alg: 'HS256' }).setExpirationTime('1h').sign(Buffer.from(SECRET));
}

async function newVisitor({ port }: LiveServer): Promise<Resp> {
  const visitor = await Resp.connect(port);
  await visitor.call('AUTH', await newToken());
  return visitor;
}

/** A refusal is as good an end as a reply. */
const ignoringErrors = (reply: Promise<unknown>): Promise<unknown> => reply.catch(() => {});

async function sendEachAlone(server: LiveServer, requests: readonly Command[]): Promise<void> {
  for (const request of requests) {
    using visitor = await newVisitor(server);
    await ignoringErrors(visitor.pipeline([request]));
  }
}

async function floodResp(server: LiveServer, count: number): Promise<void> {
  using visitor = await newVisitor(server);
  await ignoringErrors(visitor.send(encode(['ZRANGE', 'big:zset', 0, 99]).repeat(count), count));
}

async function floodGateway({ httpPort }: LiveServer, count: number): Promise<void> {
  const socket = new WebSocket(`ws://127.0.0.1:${httpPort}/ws`);
  await once(socket, 'open');
  socket.send(JSON.stringify({ type: 'auth', id: 1, token: await newToken() }));
  await once(socket, 'message');
  let answers = 0;
  const done = new Promise((resolve) =>
    socket.on('message', () => ++answers === count && resolve(0)).on('close', resolve),
  );
  for (let sent = 0; sent < count && socket.readyState === socket.OPEN; sent++) {
    socket.send('{}');
    if (sent % 500 === 0) await sleep(0);
  }
  await done;
  socket.terminate();
}

/** The results are small at first, and then the application fills the keys. */
async function watchGrowingKeys(server: LiveServer, size: number): Promise<void> {
  using visitor = await newVisitor(server);
  const queries = times(20, (i) => [
    ['LRANGE', 'big:new-list', i, -1],
    ['SORT_RO', 'big:new-list', 'LIMIT', i, 1],
  ]);
  await visitor.pipeline(queries.flat().map((query) => ['QUERYWATCH', ...query]));
  await fill(server.client, { head: ['RPUSH', 'big:filled-list'], item: (i) => [(i * 7919) % 1000] }, size);
  await server.client.call('RENAME', 'big:filled-list', 'big:new-list');
  while ((await server.client.info('watch')).deferred_views !== '0') await sleep(50);
}

export const visitor: Workload = {
  name: 'visitor',
  title: "Another client's longest wait, while a visitor asks for what costs most",
  async run({ quick }) {
    const size = quick ? 2000 : 400_000;
    const some = (requests: readonly Command[]): readonly Command[] => (quick ? requests.slice(0, 5) : requests);
    await using server = await startTidewatch({ secret: SECRET });
    await storeLargeKeys(server.client, size);
    const cases: Record<string, () => Promise<void>> = {
      'reads of large keys': () => sendEachAlone(server, some(COSTLY_READS)),
      'watches of the same': () =>
        sendEachAlone(
          server,
          some(COSTLY_READS).map((query) => ['QUERYWATCH', ...query]),
        ),
      'watches whose keys then grow': () => watchGrowingKeys(server, size),
      'a pipeline of small reads': () => floodResp(server, size / 4),
      'a flood of malformed messages': () => floodGateway(server, size / 4),
      'scans, dumps and writes': () => sendEachAlone(server, some(OTHER_COSTLY_REQUESTS)),
    };
    await using pinger = Child.script('live/pinger.ts', server.port, SECRET);
    await pinger.message();
    const rows: Row[] = [];
    for (const [label, disturb] of Object.entries(cases)) {
      await disturb();
      rows.push({ label, unit: 'ms', ours: await pinger.ask<number>('longest'), target: atMost(100) });
    }
    return rows;
  },
};
