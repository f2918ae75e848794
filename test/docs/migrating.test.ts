import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { reservePort } from '../support/ports.js';
import { eventually, PROJECT, scratchFolder, startRedis, TIDEWATCH_BIN, testWith } from '../support/programs.js';
import { blocksOf } from '../support/readme.js';
import { connectResp } from '../support/server.js';
import { shell } from '../support/shell.js';

const BLOCKS = blocksOf(readFileSync(path.join(PROJECT, 'docs/migrating.md'), 'utf8'));

/** A Redis with data, and a way to run the page's blocks against it on reserved ports. */
async function setUp(redisFlags) {
  const redis = await startRedis(redisFlags);
  await redis.resp().runAll('ZADD board 99 ada', 'SET session 1 EX 1000', 'SELECT 2', 'XADD events * f v');
  const ports = { 6379: redis.port, 7379: await reservePort(), 7380: await reservePort(), 9121: 0 };
  const folder = scratchFolder();
  mkdirSync(path.join(folder, 'node_modules/.bin'), { recursive: true });
  symlinkSync(TIDEWATCH_BIN, path.join(folder, 'node_modules/.bin/tidewatch'));
  const start = (block) => {
    const withPorts = block
      .replace('--dir data', '$& --port 7379 --http-port 0')
      .replace('tidewatch proxy', '$& --port 7380')
      .replace(/6379|7379|7380|9121/g, (port) => ports[port]);
    return shell(withPorts.replaceAll('npx ', 'node_modules/.bin/'), folder);
  };
  const run = async (block) => {
    const { code, stdout, stderr } = await start(block).exited;
    expect(code, stdout + stderr).toBe(0);
    // redis-cli exits with 0 after an error reply.
    expect(stdout).toMatch(/^(OK\n|Compared \d+ keys: 0 differences.\n)+$/);
  };
  return { ports, start, run };
}

/** Writes until it is refused. `ended` gives the last count that was acknowledged. */
async function startCounting(port) {
  const client = connectResp(port);
  const goOn = async (count) => {
    const reply = await client.run('INCR count');
    return typeof reply === 'number' ? goOn(reply) : { count: String(count), refusal: reply.message };
  };
  return { ended: goOn(await client.run('INCR count')) };
}

test('the page has no block that tests do not run', () => {
  const counts = Object.entries(BLOCKS).map(([heading, blocks]) => `${heading}: ${blocks.length}`);
  expect(counts).toEqual(['Follow: 2', 'Cut over: 1', 'The way back: 1', 'Mirror: 2', 'Copy: 2', 'Swap: 1']);
});

testWith('redis-server', 'redis-cli')('by following, there and back, no acknowledged write is lost', async () => {
  const { ports, start, run } = await setUp(['--repl-diskless-sync-delay', 0]);
  await start(BLOCKS.Follow[0]).printed(/is ready/);
  await run(BLOCKS.Follow[1]);
  for (const [heading, from, to] of [
    ['Cut over', 6379, 7379],
    ['The way back', 7379, 6379],
  ]) {
    const writer = await startCounting(ports[from]);
    await run(BLOCKS[heading][0]);
    const { count, refusal } = await writer.ended;
    expect(refusal).toMatch(/^(READONLY|UNBLOCKED)/);
    expect(await connectResp(ports[to]).runAll('GET count', 'ZINCRBY board 0 ada')).toEqual([count, '99']);
  }
  await run(BLOCKS.Follow[1]);
});

testWith('redis-server', 'redis-cli')('through a proxy, from a Redis that forbids PSYNC', async () => {
  const { ports, start, run } = await setUp(
    ['PSYNC', 'SYNC', 'CONFIG'].flatMap((name) => ['--rename-command', name, '']),
  );
  const interrupt = (job) => {
    job.signalJob('SIGINT');
    return job.exited;
  };
  await start(BLOCKS.Mirror[0]).printed(/is ready/);
  const mirroring = start(BLOCKS.Mirror[1]);
  await mirroring.printed(/is ready/);
  expect(await connectResp(ports[7380]).run('ZINCRBY board 1 ada')).toBe('100');
  await interrupt(mirroring);

  const copying = start(BLOCKS.Copy[0]);
  await copying.printed(/The copy has ended/);
  await run(BLOCKS.Copy[1]);
  const [writer, tidewatch] = [await startCounting(ports[7380]), connectResp(ports[7379])];
  await eventually(async () => expect(Number(await tidewatch.run('GET count'))).toBeGreaterThan(10));
  expect((await interrupt(copying)).stdout).toMatch(/none was lost\.\n$/);

  const swapped = start(BLOCKS.Swap[0]);
  await swapped.printed(/is ready/);
  const replies = await connectResp(ports[7380]).runAll('GET count', 'ZINCRBY board 1 ada', 'INFO server');
  expect(replies).toEqual([(await writer.ended).count, '101', expect.stringContaining(`tcp_port:${ports[7379]}`)]);
  await interrupt(swapped);
  await run(BLOCKS.Copy[1]);
});
