import { once } from 'node:events';
import net from 'node:net';
import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { writeRdbFile } from '../../server/persistence/rdb/file.js';
import { eventually, startRedis } from '../support/programs.js';
import { encodeRequest } from '../support/resp.js';
import { startServer } from '../support/server.js';

export const startPrimary = (flags = [], options = {}) =>
  startRedis(['--repl-diskless-sync-delay', 0, ...flags], options);

/** A Tidewatch with a client, and what it logged. */
export async function startNode(options = {}) {
  const logged = [];
  const logger = pino({ level: 'info' }, { write: (line) => logged.push(JSON.parse(line).msg) });
  const server = await startServer({ logger, ...options });
  return Object.assign(server, { logged, client: server.resp() });
}

export const startFollower = ({ port }, options) => startNode({ replicaof: `127.0.0.1 ${port}`, ...options });

export async function infoOf(client) {
  const lines = (await client.run('INFO replication stats')).matchAll(/^(\w+):(.*)\r$/gm);
  return Object.fromEntries([...lines].map(([, name, value]) => [name, value]));
}

export const untilInfo = (client, fields) => eventually(async () => expect(await infoOf(client)).toMatchObject(fields));

/** Waits until the followers have all that the primary has now. Both are given by their clients. */
export async function untilInStep(primary, ...followers) {
  for (const follower of followers) {
    await eventually(async () => {
      const [ahead, behind] = [await infoOf(primary), await infoOf(follower)];
      const wanted = { master_link_status: 'up', master_replid: ahead.master_replid };
      expect(behind, behind.master_link_error).toMatchObject(wanted);
      expect(Number(behind.master_repl_offset)).toBeGreaterThanOrEqual(Number(ahead.master_repl_offset));
    });
  }
}

export const bytesOf = (...lines) => lines.map((line) => encodeRequest(line.split(' '))).join('');

export const SCRIPTED_ID = 'a'.repeat(40);
export const rdbOf = (strings) =>
  Buffer.concat([...writeRdbFile(Object.entries(strings).map(([key, value]) => ({ db: 0, key, value })))]).toString(
    'latin1',
  );
export const fullSyncOf = (rdb) => `+FULLRESYNC ${SCRIPTED_ID} 0\r\n$${rdb.length}\r\n${rdb}`;

/** A primary that sends what a test tells it to. It answers PSYNC with `answer`, and refuses INFO unless given `offset`. */
export async function startScripted(answer = fullSyncOf(rdbOf({}))) {
  const sockets = [];
  const primary = {
    answer,
    offset: undefined,
    refusal: 'ERR unknown command',
    /** Replies in RESP to COMMAND INFO, by the command's name. */
    descriptions: {},
    syncs: [],
    acks: [],
    send: (...lines) => primary.write(lines.map((line) => encodeRequest(line.split(' '))).join('')),
    write: (bytes) => primary.link.write(bytes, 'latin1'),
  };
  const listener = net.createServer({ noDelay: true }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    socket.setEncoding('latin1').on('data', (text) => {
      for (const request of text.split(/\*\d+\r\n/).slice(1)) {
        const [name, option, value] = request.split('\r\n').filter((_, i) => i % 2);
        const info = `master_repl_offset:${primary.offset}\r\n`;
        if (name === 'PSYNC') {
          primary.syncs.push(`${option} ${value}`);
          primary.link = socket;
          primary.write(primary.answer);
        } else if (option === 'ACK') primary.acks.push(Number(value));
        else if (name === 'COMMAND' && primary.descriptions[value]) socket.write(primary.descriptions[value]);
        else if (option === 'listening-port') socket.write('+OK\r\n');
        else
          socket.write(
            name === 'INFO' && primary.offset ? `$${info.length}\r\n${info}\r\n` : `-${primary.refusal}\r\n`,
          );
      }
    });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    listener.close();
    for (const socket of sockets) socket.destroy();
  });
  return Object.assign(primary, { port: listener.address().port });
}
