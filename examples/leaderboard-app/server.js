import { readFileSync } from 'node:fs';
import websocket from '@fastify/websocket';
import Fastify from 'fastify';
import { connect } from 'tidewatch/client';

/** A browser that falls further behind is dropped. It connects again, and gets the current board. */
const BACKLOG_BYTES_MAX = 64 * 1024;

const db = connect(process.env.TIDEWATCH_URL ?? 'redis://127.0.0.1:7379');
const top = db.zrangeWatch('leaderboard', 0, 9, 'REV', 'WITHSCORES');

const app = Fastify({ ajv: { customOptions: { coerceTypes: false } } });
await app.register(websocket, { options: { maxPayload: 1024 } });

const page = readFileSync(new URL('index.html', import.meta.url));
app.get('/', (_request, reply) => reply.type('text/html').send(page));

const entry = {
  type: 'object',
  required: ['name', 'score'],
  properties: { name: { type: 'string', minLength: 1, maxLength: 40 }, score: { type: 'number' } },
};
app.post('/scores', { schema: { body: entry } }, async ({ body }, reply) => {
  await db.command('ZADD', 'leaderboard', body.score, body.name);
  return reply.code(204).send();
});

app.get('/live', { websocket: true }, (socket) => {
  const unsubscribe = top.subscribe((rows) => {
    if (socket.bufferedAmount > BACKLOG_BYTES_MAX) socket.terminate();
    else socket.send(JSON.stringify(rows.map(([name, score]) => ({ name, score }))));
  });
  socket.on('close', unsubscribe);
});

console.log(`Open ${await app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) })}`);
