// A watched script that runs for long is paused, so that others are served in between.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { LiveClient, startWatching, watchInfo } from '../support/live.js';

/** The script looks at the clock once in 20,000 turns of its loop, so with `spin` at 1 it pauses about ten times. */
const SPIN = `for i = 1, 1000000 * (redis.call('GET', 'spin') or 0) do end`;
const PAIR = `local first = redis.call('GET', 'n') ${SPIN} return {first, redis.call('GET', 'n'), redis.call('GET', 'k' .. first), ARGV[1]}`;

/** Each look at its clock takes a millisecond, and the time that a budget waits for passes only in `finish`. */
async function start(options = {}) {
  const clock = new FakeClock();
  let looks = 0;
  const monotonic = () => clock.monotonic() + ++looks;
  const started = await startWatching({ clock: { ...clock, monotonic }, ...options });
  await started.writer.run('MSET n 0 k0 a k1 b k2 c');
  const finish = async (...clients) => {
    let isDone = false;
    Promise.all(clients.map((client) => client.command('PING'))).then(() => (isDone = true));
    while (!isDone) clock.advance(await nextTurn(50));
  };
  return { ...started, finish };
}

test.each([
  ['a script', () => ['EVAL_RO', PAIR, 0, 'mine']],
  ['a function', () => ['FCALL_RO', 'pair', 0, 'mine']],
])('%s goes on with the data that it began on, while others write and run their own', async (_name, query) => {
  const { live, writer, finish } = await start();
  const register = (name, body) =>
    `redis.register_function{function_name='${name}', flags={'no-writes'}, callback=function(KEYS, ARGV) ${body} end}`;
  await writer.send(
    'FUNCTION',
    'LOAD',
    `#!lua name=l\n${register('pair', PAIR)}\n${register('echo', 'return ARGV[1]')}`,
  );
  const { view } = await live.watch(query());
  const before = await watchInfo(writer, 'view_refreshes');
  await writer.run('MSET spin 1 n 1');
  expect(await writer.run('FCALL echo 0 other')).toBe('other');
  expect(await writer.send('EVAL', 'return ARGV[1]', 0, 'other')).toBe('other');
  expect(await watchInfo(writer, 'view_refreshes')).toBe(before);
  await writer.run('MSET n 2 k1 changed');
  await finish(live);
  expect(live.updates).toHaveLength(2);
  expect(live.updates[0].changes[0].splices).toEqual([[0, 3, '1', '1', 'b']]);
  expect(live.views.get(view)).toEqual(['2', '2', 'c', 'mine']);
});

test('more slow scripts than may be paused at once all come to an end', async () => {
  const { server, writer, finish } = await start();
  const clients = await Promise.all(Array.from({ length: 9 }, () => LiveClient.open(server)));
  const views = await Promise.all(clients.map((client, i) => client.watch(['EVAL_RO', PAIR, 0, i])));
  for (const [n, value] of [
    [1, 'b'],
    [2, 'c'],
  ]) {
    await writer.run(`MSET spin 1 n ${n}`);
    await finish(...clients);
    for (const [i, client] of clients.entries())
      expect(client.views.get(views[i].view)).toEqual([`${n}`, `${n}`, value, `${i}`]);
  }
});

test('a run that was given up leaves no reply behind that a later one would repeat', async () => {
  const { server, live, writer, finish } = await start();
  const query = ['EVAL_RO', `local value = redis.call('GET', 'k' .. redis.call('GET', 'n')) ${SPIN} return value`, 0];
  await live.watch(query);
  await writer.run('MSET spin 1 n 1');
  await writer.run('PING');
  live.socket.terminate();
  while ((await watchInfo(writer, 'subscriptions')) > 0) await nextTurn();
  await writer.run('SET k1 changed');
  const other = await LiveClient.open(server);
  expect((await other.watch(query)).value).toBe('changed');
  await finish(other);
});

test('the stretches of a run add up to its time limit', async () => {
  const { live, writer, finish } = await start({ scriptTimeLimit: 200 });
  const { view } = await live.watch(['EVAL_RO', PAIR, 0]);
  await writer.run('SET spin 1000');
  await finish(live);
  expect(live.views.get(view).error.message).toContain('more than 200 ms (script-time-limit)');
});

test.each([
  'error("boom")',
  'error({err = "CODE own"})',
  'local t = nil; return t.x',
  'return redis.call("INCR", "n")',
  'return redis.call("LLEN", "n")',
  'coroutine.yield(1)',
  'return tostring(coroutine.running())',
  'return {pcall(coroutine.yield)}',
  `return {pcall(function() ${SPIN} return 7 end)}`,
  `local next = coroutine.wrap(function() ${SPIN} coroutine.yield(1) return 2 end) return {next(), next()}`,
  'local function f() return 1 + f() end return f()',
  'x = 1',
  'return',
  'return 1, 2',
])('a refresh gives what a plain run does for: %s', async (body) => {
  const { live, writer, finish } = await start();
  const query = ['EVAL_RO', `if not redis.call('GET', 'spin') then return 'idle' end\n${SPIN}\n${body}`, 0];
  const { view } = await live.watch(query);
  for (const spin of [1, 2]) {
    await writer.run(`SET spin ${spin}`);
    await finish(live);
    const { value, code, message } = await live.command(query);
    expect(live.views.get(view)).toEqual(code ? { error: { code, message } } : value);
  }
});
