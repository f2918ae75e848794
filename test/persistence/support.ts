import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { createServer } from '../../server/index.js';
import { FakeClock } from '../support/clock.js';
import { FakeDisk } from '../support/disk.js';
import { eventually } from '../support/programs.js';
import { connectResp } from '../support/server.js';

/** A durable server on a fake disk and a fake clock, with what it logged. */
export async function startOnDisk({ disk = new FakeDisk(), clock = new FakeClock(), ...options } = {}) {
  const logged = [];
  const logger = pino({ level: 'warn' }, { write: (line) => logged.push(JSON.parse(line).msg) });
  const server = await createServer({ port: 0, httpPort: false, dir: '/data', disk, clock, logger, ...options });
  onTestFinished(() => server.close().catch(() => {}));
  const resp = () => connectResp(server.port);
  return { ...server, disk, clock, logged, resp, client: server.port && resp() };
}

/** Starts a server on what a disk holds, and returns what `read` gets from it. */
export async function readAfterRestart(disk, read, options) {
  const server = await startOnDisk({ disk, ...options });
  const result = await read(server.client);
  await server.close();
  return result;
}

/** Every key of some databases, with its serialized value and its deadline. */
export async function dumpAll(client, databases = [0]) {
  const dump = {};
  for (const db of databases) {
    await client.send('SELECT', db);
    const keys = await client.run('KEYS *');
    const readOne = async (key) => {
      dump[`${db} ${key}`] = await Promise.all([client.send('DUMP', key), client.send('PEXPIRETIME', key)]);
    };
    await Promise.all(keys.map(readOne));
  }
  await client.run('SELECT 0');
  return dump;
}

export async function infoField(client, field) {
  return new RegExp(`^${field}:(.*)\r$`, 'm').exec(await client.run('INFO persistence'))?.[1];
}

export async function untilWritable(server) {
  await eventually(async () => {
    server.clock.advance(10_000);
    expect(await infoField(server.resp(), 'aof_last_write_status')).toBe('ok');
  });
}
