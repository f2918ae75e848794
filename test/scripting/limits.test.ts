import { describe, expect, test } from 'vitest';
import { writeFunctionsPayload } from '../../server/persistence/rdb/functions.js';
import { readInfo } from '../server/support.js';
import { FakeClock } from '../support/clock.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { evaluate, library } from './support.js';

const MB = 1024 * 1024;
const TOO_SLOW = failure('ERR script stopped: it ran for more than 40 ms (script-time-limit)');
const TOO_LARGE = failure(`OOM script stopped: it needs more than ${16 * MB} bytes (script-memory-limit)`);
const DOUBLING = 'local t = {} for i = 1, 60 do t = {t, t, t, t} end';

/** Lua is loaded first, so that only the runaway has to fit in the limit. */
async function startLimited(settings, clock = new FakeClock()) {
  const client = (await startServer({ scriptTimeLimit: 60_000, clock })).resp();
  await evaluate(client, 'return 1');
  await client.run(`CONFIG SET ${settings}`);
  return client;
}

/** A millisecond passes whenever it is read, so a script's time depends on its work and not on the machine. */
function tickingClock() {
  let elapsedMs = 0;
  return Object.assign(new FakeClock(), { monotonic: () => elapsedMs++ });
}

async function expectStillServes(client) {
  await client.run('CONFIG SET script-time-limit 60000');
  expect(await evaluate(client, "return redis.call('INCR', 'after')")).toBe(1);
}

describe('the time limit', () => {
  test.for([
    'while true do end',
    'while true do pcall(function() while true do end end) end',
    'xpcall(error, function() while true do end end)',
    'while true do coroutine.resume(coroutine.create(function() while true do end end)) end',
    'local function f() return f() end f()',
    "return ('a'):rep(50):find(('a*'):rep(50) .. 'b')",
    "return ('a'):rep(60):gsub(('a?'):rep(60) .. ('a'):rep(60) .. 'b', '')",
    "return ('a'):rep(2e6):find(('a'):rep(1e6) .. 'b', 1, true)",
    "return (''):rep(2^31 - 1)",
    'table.insert({}, -2^31 + 1, 1)',
    'load(function() while true do end end)',
    "while true do redis.pcall('PING') end",
    "local text = ('x'):rep(1e6) while true do redis.sha1hex(text) end",
  ])('stops %s', async (script) => {
    const client = await startLimited('script-time-limit 40', tickingClock());
    expect(await evaluate(client, script)).toEqual(TOO_SLOW);
    await expectStillServes(client);
    expect((await readInfo(client, 'stats')).stopped_scripts).toBe('1');
  });

  test('takes back the writes made so far, and leaves the cached scripts, and the selected database', async () => {
    const client = await startLimited('script-time-limit 40', tickingClock());
    const sha = await client.send('SCRIPT', 'LOAD', 'return 7');
    const script = "redis.call('SET', 'a', 1) redis.call('SELECT', 3) while true do end";
    expect(await evaluate(client, script)).toEqual(TOO_SLOW);
    expect(await client.runAll('CONFIG SET script-time-limit 60000', 'GET a', `EVALSHA ${sha} 0`)).toEqual([
      'OK',
      null,
      7,
    ]);
  });

  test('stops a function and a library that loads, and other functions go on', async () => {
    const client = await startLimited('script-time-limit 60000', tickingClock());
    await client.send('FUNCTION', 'LOAD', library('tools', { spin: 'while true do end', seven: 'return 7' }));
    await client.run('CONFIG SET script-time-limit 40');
    expect(await client.run('FCALL spin 0')).toEqual(TOO_SLOW);
    expect(await client.send('FUNCTION', 'LOAD', 'REPLACE', '#!lua name=tools\nwhile true do end')).toEqual(TOO_SLOW);
    await expectStillServes(client);
    expect(await client.run('FCALL seven 0')).toBe(7);
  });
});

describe('the memory limit', () => {
  test.for([
    "return ('x'):rep(1e9)",
    "local s = 'x' while true do pcall(function() s = s .. s end) end",
    'local t = {} for i = 1, 1e9 do t[i] = {} end',
    "load(function() return (' '):rep(1e5) end)",
    `${DOUBLING} return t`,
    `${DOUBLING} return pcall(cjson.encode, t)`,
    `${DOUBLING} return cmsgpack.pack(t)`,
    'cjson.encode_sparse_array(false, 0) return cjson.encode{[2^31 - 1] = 1}',
    "return cjson.encode(('\\0'):rep(3e6))",
    "local s, t = ('x'):rep(1e6), {} for i = 1, 5000 do t[i] = s end return t",
    "local s, t = ('x'):rep(1e6), {} for i = 1, 5000 do t[i] = s end redis.call('RPUSH', 'l', unpack(t))",
    "redis.call('SETRANGE', 'big', 2e7, 'x') return #redis.call('GET', 'big')",
  ])('stops %s', async (script) => {
    const client = await startLimited('script-memory-limit 16mb');
    expect(await evaluate(client, script)).toEqual(TOO_LARGE);
    await expectStillServes(client);
  });

  test('counts neither the garbage nor the code of earlier scripts', async () => {
    const client = await startLimited('script-memory-limit 16mb');
    await evaluate(client, "collectgarbage('stop') collectgarbage('setpause', 1e6)");
    expect(
      await evaluate(client, "local s = ('x'):rep(1e5) for i = 1, 300 do local longer = s .. i end return 1"),
    ).toBe(1);
    for (let i = 0; i < 20; i++) expect(await evaluate(client, `return #'${String(i).padEnd(MB)}'`)).toBe(MB);
  });
});

test.for([
  ["return ('a'):rep(1e6):find(('a?'):rep(1e6))", /stack overflow/],
  ["local function f() return ('a'):gsub('a', f) end f()", /stack overflow/],
  ['local function f() coroutine.wrap(f)() end f()', /stack overflow/],
  ["return assert(loadstring(('('):rep(1e5)))", /too many syntax levels/],
  ["cjson.decode_max_depth(1e9) return cjson.decode(('['):rep(1e6))", /too many nested/],
  ['cjson.encode_max_depth(1e9) local t = {} t.t = t return cjson.encode(t)', /excessive nesting/],
  ["return cmsgpack.unpack(('\\145'):rep(1e6))", /nested too deeply/],
  ["return cmsgpack.unpack(('\\1'):rep(1e5))", /stack overflow/],
  ["return struct.unpack(('b'):rep(1e5), ('a'):rep(1e5))", /stack overflow/],
  ['return unpack({}, -2^31, 2^31 - 1)', /too many results/],
  ['\x1bLuaQ', /unexpected symbol/],
  ['error({})', /^ERR unknown error/],
  ['return getfenv', /nonexistent global/],
  ['return newproxy', /nonexistent global/],
  ["return os.execute('true')", /attempt to call field 'execute'/],
])('%s is an error', async ([script, error]) => {
  const client = (await startServer()).resp();
  expect((await evaluate(client, script)).message).toMatch(error);
  await expectStillServes(client);
});

test('a table that holds itself is cut off, and a reply keeps to max-reply-size', async () => {
  const client = (await startServer({ maxReplySize: MB })).resp();
  const nested = await evaluate(client, 'local t = {} t[1] = t return t');
  expect(nested.flat(Infinity)).toEqual([failure('ERR reached lua stack limit')]);
  expect((await evaluate(client, "return ('x'):rep(2e6)")).message).toMatch(/reply is too large.*the command has run/);
});

test('a script writes no more than a transaction may', async () => {
  const client = (await startServer({ maxMultiSize: 100_000 })).resp();
  const { message } = await evaluate(client, "while true do redis.call('INCR', 'n') end");
  expect(message).toMatch(/^ERR script writes too much: max-multi-size is 100000 bytes/);
});

test('a seed, a setting of cjson and setresp last for one run', async () => {
  const client = (await startServer({ random: () => 0.5 })).resp();
  await evaluate(client, 'math.randomseed(1) cjson.encode_number_precision(2) redis.setresp(3)');
  const script = "return {math.random(100), cjson.encode(1.125), type(redis.call('GET', 'none'))}";
  expect(await evaluate(client, script)).toEqual([51, '1.125', 'boolean']);
});

test('the cache drops the scripts that are not used', async () => {
  const client = (await startServer({ scriptCacheSize: 4096 })).resp();
  const [used, unused] = await Promise.all(['return 1', 'return 2'].map((code) => client.send('SCRIPT', 'LOAD', code)));
  for (let i = 0; i < 100; i++)
    await Promise.all([evaluate(client, `return ${i} + 1`), client.run(`EVALSHA ${used} 0`)]);
  expect(await client.send('SCRIPT', 'EXISTS', used, unused)).toEqual([1, 0]);
  const info = await readInfo(client, 'all');
  expect(Number(info.used_memory_scripts_eval)).toBeLessThanOrEqual(4096);
  expect(Number(info.number_of_cached_scripts) + Number(info.evicted_scripts)).toBe(102);

  const large = `return 3 --${'x'.repeat(5000)}`;
  expect(await evaluate(client, large)).toBe(3);
  expect(await client.send('SCRIPT', 'LOAD', large)).toEqual(
    failure('ERR the script is larger than script-cache-size'),
  );
});

test('libraries are bounded in number and in what they register', async () => {
  const client = (await startServer({ scriptTimeLimit: 60_000 })).resp();
  const endless =
    "#!lua name=many\nlocal f = function() end for i = 1, 1e9 do redis.register_function('f' .. i, f) end";
  expect((await client.send('FUNCTION', 'LOAD', endless)).message).toMatch(/too many functions/);
  const codes = Array.from({ length: 1001 }, (_, i) => library(`l${i}`, { [`f${i}`]: '' }));
  const payload = Buffer.concat([...writeFunctionsPayload(codes.slice(0, -2).map((code) => ({ code })))]);
  expect(await client.send('FUNCTION', 'RESTORE', payload.toString('latin1'))).toBe('OK');
  expect(await Promise.all(codes.slice(-2).map((code) => client.send('FUNCTION', 'LOAD', code)))).toEqual([
    'l999',
    failure(`ERR the limit is 1000 libraries, with ${64 * MB} bytes of code`),
  ]);
});
