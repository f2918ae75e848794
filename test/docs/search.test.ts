import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { splitInline } from '../../server/structures/inline.js';
import { startPrimary, untilInStep } from '../replication/support.js';
import { reservePort } from '../support/ports.js';
import { eventually, PROJECT, scratchFolder, TIDEWATCH_BIN, testWith } from '../support/programs.js';
import { blocksOf } from '../support/readme.js';
import { connectResp, startServer } from '../support/server.js';
import { shell } from '../support/shell.js';

const BLOCKS = blocksOf(readFileSync(path.join(PROJECT, 'docs/search.md'), 'utf8'));

test('the first example finds the open task', async () => {
  const client = (await startServer()).resp();
  const lines = BLOCKS.Search[0].trim().split('\n');
  expect(await Promise.all(lines.map((line) => client.send(...splitInline(line))))).toEqual([
    'OK',
    4,
    4,
    [1, 'task:1'],
  ]);
});

testWith('redis-server', 'redis-cli')('a follower shows a live list of what is written to a plain Redis', async () => {
  const redis = await startPrimary();
  const ports = { 6379: redis.port, 7379: await reservePort() };
  const folder = scratchFolder();
  mkdirSync(path.join(folder, 'bin'));
  symlinkSync(TIDEWATCH_BIN, path.join(folder, 'bin/tidewatch'));
  const [follow, watch] = BLOCKS['Live lists over the Redis that you have'].map((block) =>
    block.replace(/6379|7379/g, (port) => ports[port]).replaceAll('npx ', 'bin/'),
  );
  shell(`${follow.trim()} --http-port 0`, folder);
  await eventually(async () => expect(await connectResp(ports[7379]).run('PING')).toBe('PONG'));
  await untilInStep(redis.resp(), connectResp(ports[7379]));
  const watching = shell(watch, folder);
  await redis.resp().run('HSET task:7 status open due 1');
  await eventually(() => expect(watching.output.stdout).toContain('task:7'));
});
