import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { eventually } from '../support/programs.js';
import { plain } from '../support/resp.js';
import { startServer } from '../support/server.js';

async function start() {
  const clock = new FakeClock();
  const server = await startServer({ clock });
  const writer = server.resp();
  const waitingCount = async () => Number(/blocked_clients:(\d+)/.exec(await writer.run('INFO clients'))[1]);
  /** Sends a command from a new client, and returns once it waits. */
  const block = async (line) => {
    const before = await waitingCount();
    const frame = server.resp().frame(...line.split(' '));
    await eventually(async () => expect(await waitingCount()).toBe(before + 1));
    return { frame, reply: frame.then(plain) };
  };
  return { clock, writer, block, waitingCount };
}

test('waiting clients are served in order of arrival, each from its own end', async () => {
  const { writer, block, waitingCount } = await start();
  const first = await block('BZPOPMAX other jobs 0');
  const second = await block('BZMPOP 0 1 jobs MIN COUNT 2');
  const third = await block('BZPOPMIN jobs 0');
  expect(await writer.run('ZADD jobs 1 a 2 b 3 c')).toBe(3);
  expect(await first.reply).toEqual(['jobs', 'c', '3']);
  expect(await second.reply).toEqual([
    'jobs',
    [
      ['a', '1'],
      ['b', '2'],
    ],
  ]);
  expect([await writer.run('EXISTS jobs'), await waitingCount()]).toEqual([0, 1]);
  await writer.run('ZINCRBY jobs 4 d');
  expect(await third.reply).toEqual(['jobs', 'd', '4']);
});

test('a waiting client is served after a transaction, not inside it', async () => {
  const { writer, block } = await start();
  const { reply } = await block('BZPOPMIN jobs 0');
  const replies = await writer.runAll('MULTI', 'ZADD jobs 5 late', 'ZADD jobs 1 early', 'ZCARD jobs', 'EXEC');
  expect(replies.at(-1)).toEqual([1, 1, 2]);
  expect(await reply).toEqual(['jobs', 'early', '1']);
});

test.each([
  'RENAME source jobs',
  'COPY source jobs REPLACE',
  'ZUNIONSTORE jobs 1 source',
  'ZRANGESTORE jobs source 0 -1',
])('a key of another type keeps a client waiting, and %s then serves it', async (line) => {
  const { writer, block, waitingCount } = await start();
  const { reply } = await block('BZPOPMIN jobs 0');
  await writer.runAll('SET jobs text', 'ZADD source 1 a');
  expect(await waitingCount()).toBe(1);
  await writer.run(line);
  expect(await reply).toEqual(['jobs', 'a', '1']);
});

test.each(['BZPOPMIN jobs 1.5', 'BZPOPMAX jobs 1.5', 'BZMPOP 1.5 1 jobs MAX'])(
  '%s times out with a null array, and takes nothing afterwards',
  async (line) => {
    const { clock, writer, block, waitingCount } = await start();
    const { frame } = await block(line);
    clock.advance(1499);
    expect(await waitingCount()).toBe(1);
    clock.advance(1);
    expect(await frame).toEqual({ type: '*', value: null });
    expect(await writer.runAll('ZADD jobs 1 a', 'ZCARD jobs')).toEqual([1, 1]);
  },
);
