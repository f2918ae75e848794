import { expect, test } from 'vitest';
import { COMMAND_NAMES, drawCommand, GENERATORS } from '../differential/catalog.js';
import { vocabulary } from '../differential/vocabulary.js';
import { FakeClock } from '../support/clock.js';
import { seeded } from '../support/random.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { infoField } from './support.js';

const COMPACTED = failure(expect.stringMatching(/^COMPACTED .*Open a new one with SNAPSHOT OPEN$/));

async function start(options) {
  const clock = new FakeClock();
  const server = await startServer({ clock, ...options });
  return { clock, server, client: server.resp() };
}

test.each([1, 2, 3])(
  'every read at a version gives what it gave then, whatever is written later (seed %i)',
  async (seed) => {
    const { client } = await start();
    const random = seeded(seed);
    const words = vocabulary(random);
    const named = (wanted) => COMMAND_NAMES.filter((name) => wanted(GENERATORS.get(name)));
    const [fills, writes] = [
      named(({ fills }) => fills),
      named(({ command }) => command.isWrite && !command.has('blocking')),
    ];
    const sendAll = (commands, ...prefix) => Promise.all(commands.map((args) => client.send(...prefix, ...args)));
    const pins = [];
    for (let round = 0; round < 8; round++) {
      await sendAll(random.times(150, 150, () => drawCommand(random.pick(random.chance(0.6) ? fills : writes), words)));
      const reads = named(({ command }) => command.isReadonly)
        .flatMap((name) => random.times(3, 3, () => [name, drawCommand(name, words)]))
        .filter(([name, args]) => !GENERATORS.get(name).command.whyUnwatchable(args))
        .map(([, args]) => args);
      // Once before, since PFCOUNT stores its count.
      await sendAll(reads);
      pins.push({ version: await client.run('SNAPSHOT OPEN'), reads, replies: await sendAll(reads) });
    }
    await client.run('FLUSHALL');
    for (const { version, reads, replies } of pins)
      expect(await sendAll(reads, 'SNAPSHOT', 'READ', version)).toEqual(replies);
  },
);

test('time stands still at a version, which any connection can read in its own database', async () => {
  const { client, server, clock } = await start();
  await client.runAll('SELECT 2', 'SET k 1 PX 1000');
  const version = await client.run('SNAPSHOT OPEN');
  clock.advance(5000);
  const at = (line) => `SNAPSHOT READ ${version} ${line}`;
  const replies = await server.resp().runAll(at('GET k'), 'SELECT 2', 'GET k', at('GET k'), at('PTTL k'), at('SCAN 0'));
  expect(replies).toEqual([null, 'OK', null, '1', 1000, ['0', ['k']]]);
});

test('only reads run at a version, and none of them waits', async () => {
  const { client } = await start();
  const version = await client.run('SNAPSHOT OPEN');
  const at = (line) => client.run(`SNAPSHOT READ ${version} ${line}`);
  for (const line of ['SET k 1', 'FLUSHALL', 'SELECT 1', 'GETWATCH k', `SNAPSHOT READ ${version} GET k`]) {
    expect((await at(line)).message).toMatch(/cannot run at a version/);
  }
  expect(await at('GET')).toEqual(failure("ERR wrong number of arguments for 'get' command"));
  expect(await at('XREAD BLOCK 0 STREAMS k $')).toBe(null);
  expect(await client.run('SNAPSHOT READ soon GET k')).toEqual(failure('ERR version is not an integer'));
  expect(await client.run(`COMMAND GETKEYS SNAPSHOT READ ${version} MGET a b`)).toEqual(['a', 'b']);
});

test('a version stays until it is closed as often as it was opened', async () => {
  const { client } = await start();
  const [version] = await client.runAll('SNAPSHOT OPEN', 'SNAPSHOT OPEN');
  const [close, read] = [`SNAPSHOT CLOSE ${version}`, `SNAPSHOT READ ${version} DBSIZE`];
  expect(await client.runAll(close, read, close, read, close)).toEqual(['OK', 0, 'OK', COMPACTED, 'OK']);
});

test('a pin ends at its age', async () => {
  const { client, clock } = await start({ pinSeconds: 10 });
  const read = `SNAPSHOT READ ${await client.run('SNAPSHOT OPEN')} DBSIZE`;
  clock.advance(9999);
  expect(await client.run(read)).toBe(0);
  clock.advance(1);
  expect([await client.run(read), await infoField(client, 'pinned_versions')]).toEqual([COMPACTED, '0']);
});

test.each([[['DEL a', 'APPEND b x']], [['FLUSHALL']]])(
  'a pin ends when it holds too much memory, as after %j',
  async (lines) => {
    const { client } = await start({ pinBytes: 1_500_000 });
    await client.runAll('SETRANGE a 1000000 x', 'SETRANGE b 1000000 x');
    const read = `SNAPSHOT READ ${await client.run('SNAPSHOT OPEN')} STRLEN a`;
    for (let i = 0; i < 5; i++) await client.send('SET', 'a', 'y'.repeat(1_000_000));
    expect(await client.run(read)).toBe(1_000_001);
    await client.runAll(...lines);
    expect(await client.run(read)).toEqual(COMPACTED);
  },
);

test('the number of pins has a limit', async () => {
  const { client } = await start();
  for (let i = 0; i < 64; i++) await client.runAll('INCR n', 'SNAPSHOT OPEN');
  expect((await client.runAll('INCR n', 'SNAPSHOT OPEN'))[1]).toEqual(
    failure('ERR too many versions are pinned: the limit is 64'),
  );
});
