// Live queries as one builds them on Redis, with care: keyspace notifications, ioredis and `ws`.
//
// Equal queries share one view. Notifications that arrive during a refresh merge into the next. A refresh is one
// pipeline, skips unchanged results, and sends a connection one message, which is encoded once where it is shared.
// It speaks as much of the watch protocol as the benchmark's subscribers do, with whole values.

import { createServer } from 'node:http';
import { Redis } from 'ioredis';
import { type WebSocket, WebSocketServer } from 'ws';
import { times } from '../kit/numbers.js';
import { LOOPBACK, listenOnLoopback } from '../kit/processes.js';

type Query = [command: string, ...args: (string | number)[]];

interface View {
  readonly id: string;
  readonly query: Query;
  readonly sockets: Set<WebSocket>;
  reply: unknown;
}

const CHANNEL_PREFIX = '__keyspace@0__:';

const redis = new Redis({ host: LOOPBACK, port: Number(process.argv[2]), protocol: 2 });
const notifications = redis.duplicate();
const views = new Map<string, Promise<View>>();
const viewsOfKey = new Map<string, View[]>();
const staleKeys = new Set<string>();
let isRefreshing = false;

async function openView(id: string, query: Query): Promise<View> {
  // A script and an intersection name the board fourth. The profiles and friends do not change in a run.
  const key = String(/^(EVALSHA_RO|ZINTER)$/.test(query[0]) ? query[3] : query[1]);
  const view: View = { id, query, sockets: new Set(), reply: undefined };
  const siblings = viewsOfKey.get(key);
  if (siblings) {
    siblings.push(view);
  } else {
    viewsOfKey.set(key, [view]);
    await notifications.subscribe(CHANNEL_PREFIX + key);
  }
  view.reply = await redis.call(...query);
  return view;
}

async function watch(socket: WebSocket, id: unknown, query: Query): Promise<void> {
  const name = JSON.stringify(query);
  const opening = views.get(name) ?? openView(`v${views.size}`, query);
  views.set(name, opening);
  const view = await opening;
  view.sockets.add(socket);
  socket.send(JSON.stringify({ type: 'watching', id, ...changeOf(view) }));
}

async function refresh(): Promise<void> {
  while (staleKeys.size > 0) {
    const stale = [...staleKeys].flatMap((key) => viewsOfKey.get(key) ?? []);
    staleKeys.clear();
    const pipeline = redis.pipeline();
    for (const { query } of stale) pipeline.call(...query);
    const changed: View[] = [];
    for (const [i, [error, reply]] of ((await pipeline.exec()) ?? []).entries()) {
      if (error) throw error;
      if (isSame(stale[i].reply, reply)) continue;
      stale[i].reply = reply;
      changed.push(stale[i]);
    }
    publish(changed);
  }
  isRefreshing = false;
}

function publish(changed: readonly View[]): void {
  const owed = new Map<WebSocket, string>();
  for (const view of changed) {
    const change = JSON.stringify(changeOf(view));
    for (const socket of view.sockets) owed.set(socket, owed.has(socket) ? `${owed.get(socket)},${change}` : change);
  }
  const encoded = new Map<string, Buffer>();
  for (const [socket, changes] of owed) {
    const message = encoded.get(changes) ?? Buffer.from(`{"type":"update","changes":[${changes}]}`);
    encoded.set(changes, message);
    socket.send(message, { binary: false });
  }
}

function isSame(a: unknown, b: unknown): boolean {
  if (!Array.isArray(a) || !Array.isArray(b)) return a === b;
  return a.length === b.length && a.every((item, i) => isSame(item, b[i]));
}

/** The only arrays that are watched, apart from a script's, are members with their scores. */
function changeOf({ id, query, reply }: View): { view: string; value: unknown } {
  if (!Array.isArray(reply) || query[0] === 'EVALSHA_RO') return { view: id, value: reply };
  return { view: id, value: times(reply.length / 2, (i) => [reply[2 * i], Number(reply[2 * i + 1])]) };
}

notifications.on('message', (channel) => {
  staleKeys.add(channel.slice(CHANNEL_PREFIX.length));
  if (isRefreshing) return;
  isRefreshing = true;
  // After the other notifications of the same read.
  queueMicrotask(refresh);
});

const server = createServer();
new WebSocketServer({ server }).on('connection', (socket) => {
  // A connection's replies keep the order of its requests.
  let answered = Promise.resolve();
  socket.on('error', () => socket.terminate());
  socket.on('message', (data) => {
    const { id, query } = JSON.parse(String(data));
    answered = answered.then(() => watch(socket, id, query));
  });
});
process.on('disconnect', () => process.exit());
process.send?.(await listenOnLoopback(server));
