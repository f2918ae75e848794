import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { createServer } from '../../server/index.js';
import { POLICIES } from '../../server/store/eviction/index.js';
import { fileOf, load, problemsOf } from '../config/support.js';
import { dumpAll, readAfterRestart, startOnDisk } from '../persistence/support.js';
import { expectAsRedis, expectScriptAsRedis, readInfo } from '../server/support.js';
import { FakeClock } from '../support/clock.js';
import { startEngine } from '../support/engine.js';
import { startWatching } from '../support/live.js';
import { eventually, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const VALUE = 'v'.repeat(1000);
const OOM = failure("OOM command not allowed when used memory > 'maxmemory'.");
const fill = (client, count, value = VALUE, ...options) =>
  Promise.all(Array.from({ length: count }, (_, i) => client.send('SET', `k${i}`, value, ...options)));
const figure = async (client, name) => Number((await readInfo(client))[name]);
const keysOf = async (client) => (await client.run('KEYS *')).sort();

describe('as in Redis', () => {
  testWith('redis-server')('a full server refuses growth and queueing, and still reads and deletes', () =>
    expectScriptAsRedis(`
      MSET a 1 b 2 c 3
      MULTI; SET d 4; CONFIG SET maxmemory 1; SET e 5; EXEC
      SET a 2
      APPEND a 2
      GET a
      DEL b
      RENAME c f
      MULTI; GET a; EXEC
      MULTI; WATCH a; DISCARD
      CONFIG SET maxmemory-policy volatile-lru
      LPUSH l x
      CONFIG SET maxmemory 0
      SET a 3`),
  );

  testWith('redis-server')('with a limit of one byte, an empty server refuses writes under every policy', async () => {
    const policies = Object.keys(POLICIES).filter((name) => !/tinylfu|cost/.test(name));
    const scenes = policies.map(
      (policy) => `
        SET old 1 EX 1000
        CONFIG SET maxmemory 1 maxmemory-policy ${policy}
        DEL old
        SET k v
        LPUSH l x
        GET k
        MULTI; SET k v; EXEC
        EVAL "return redis.pcall('SET', 'k', 'v').err:sub(1, 3)" 0
        DBSIZE
        CONFIG SET maxmemory 0`,
    );
    const transcript = await expectScriptAsRedis(scenes.join(''));
    expect(transcript.filter(({ line, a }) => line === 'SET k v' && a.startsWith('-OOM'))).toHaveLength(8);
  });

  testWith('redis-server')('EXEC is refused if memory filled up after a write was queued', () =>
    expectAsRedis(async (server) => {
      const [writer, reader, admin] = [server.resp(), server.resp(), server.resp()];
      await writer.runAll('SET a 1', 'MULTI', 'SET a 2');
      await reader.runAll('MULTI', 'GET a');
      await admin.run('CONFIG SET maxmemory 1');
      return [await writer.run('EXEC'), await reader.run('EXEC')];
    }),
  );

  testWith('redis-server')('OBJECT and RESTORE go by the policy', () =>
    expectAsRedis(async (server) => {
      const client = server.resp();
      await client.runAll('CONFIG SET maxmemory-policy allkeys-lfu lfu-log-factor 0 lfu-decay-time 0', 'SET k v');
      const payload = await client.run('DUMP k');
      const uses = [
        'GET k',
        'SET k 100000',
        'INCR k',
        'APPEND k 1',
        'EXISTS k',
        'TYPE k',
        'TOUCH k',
        'GETSET k 100000',
      ];
      const replies = await client.runAll(
        ...uses.flatMap((use) => [use, 'OBJECT FREQ k']),
        ...[
          'COPY k c',
          'OBJECT FREQ c',
          'HSET h a 1',
          'HSET h b 1',
          'OBJECT FREQ h',
          'OBJECT IDLETIME h',
          'OBJECT FREQ no',
        ],
      );
      await client.send('RESTORE', 'f', 0, payload, 'FREQ', 200);
      await client.send('RESTORE', 'i', 0, payload, 'IDLETIME', 9000);
      const frequency = await client.run('OBJECT FREQ f');
      // Redis 8.0 forgets a key's frequency when it is renamed.
      const [, renamed] = await client.runAll('RENAME f g', 'OBJECT FREQ g');
      if (server.execute) expect(renamed).toBeGreaterThanOrEqual(200);
      replies.push(
        frequency >= 200,
        await client.run('OBJECT FREQ i'),
        await client.run('CONFIG SET maxmemory-policy allkeys-lru'),
      );
      await client.send('RESTORE', 'j', 0, payload, 'IDLETIME', 9000);
      return [...replies, Math.floor((await client.run('OBJECT IDLETIME j')) / 100), await client.run('OBJECT FREQ j')];
    }),
  );

  testWith('redis-server')('an eviction is announced, invalidates, and waits for a pause to end', () =>
    expectAsRedis(async (server) => {
      const [client, listener] = [server.resp(), server.resp()];
      await client.runAll('CONFIG SET notify-keyspace-events Ee maxmemory-policy allkeys-lru', 'SET k v');
      await listener.runAll('HELLO 3', 'CLIENT TRACKING ON NOLOOP', 'GET k');
      listener.post('SUBSCRIBE', '__keyevent@0__:evicted');
      await listener.run('PING');
      const replies = await client.runAll('CLIENT PAUSE 100000 WRITE', 'CONFIG SET maxmemory 1', 'DBSIZE');
      replies.push(
        await client.run('CLIENT UNPAUSE'),
        await client.run('DBSIZE'),
        await figure(client, 'evicted_keys'),
      );
      await listener.run('PING');
      return [replies, listener.pushes.sort()];
    }),
  );

  testWith('redis-server')('settings are checked', () =>
    expectScriptAsRedis(`
      CONFIG SET lfu-log-factor -1
      CONFIG SET maxmemory 10%
      CONFIG SET maxmemory 1gb maxmemory-policy Volatile-TTL
      CONFIG GET maxmemory
      CONFIG GET maxmemory-policy
      CONFIG GET lfu-decay-time`),
  );
});

test('maxmemory-samples must be at least 1', async () => {
  const reply = await (await startServer()).resp().run('CONFIG SET maxmemory-samples 0');
  expect(reply.message).toContain('argument must be between 1 and');
});

test.each(Object.keys(POLICIES).filter((name) => name !== 'noeviction'))(
  '%s holds the limit',
  async (maxmemoryPolicy) => {
    const client = (await startServer({ maxmemory: '100kb', maxmemoryPolicy, clock: new FakeClock() })).resp();
    expect(new Set(await fill(client, 400, VALUE, 'EX', 1000))).toEqual(new Set(['OK']));
    const info = await readInfo(client);
    expect(info).toMatchObject({ maxmemory: '102400', maxmemory_policy: maxmemoryPolicy, added_keys: '400' });
    expect(Number(info.used_memory_dataset)).toBeLessThanOrEqual(102_400);
    expect(Number(info.used_memory_dataset)).toBeGreaterThan(95_000);
    expect(Number(info.evicted_keys) + (await client.run('DBSIZE'))).toBe(400);
  },
);

test.each(Object.keys(POLICIES))(
  'under %s, writes are refused exactly while used_memory is above the limit',
  async (maxmemoryPolicy) => {
    const client = (await startServer({ maxmemoryPolicy })).resp();
    const used = await figure(client, 'used_memory');
    expect(await client.runAll(`CONFIG SET maxmemory ${used - 1}`, 'SET k v')).toEqual(['OK', OOM]);
    expect(await client.runAll(`CONFIG SET maxmemory ${used}`, 'SET k v')).toEqual(['OK', 'OK']);
  },
);

test('used_memory is what maxmemory counts, and the process has figures of its own', async () => {
  const server = await startServer({ maxmemory: '1mb', httpPort: 0 });
  const client = server.resp();
  expect(await figure(client, 'used_memory')).toBeLessThan(1024);
  await fill(client, 500);
  const info = await readInfo(client);
  const used = Number(info.used_memory);
  expect(used).toBeGreaterThan(500_000);
  expect(used).toBe(Number(info.used_memory_dataset));
  expect(Number(info.used_memory_process)).toBeGreaterThan(10 * used);
  expect(Number(info.mem_fragmentation_bytes)).toBe(info.used_memory_rss - info.used_memory_process);
  expect((await client.run('MEMORY STATS')).join()).toContain(`,total.allocated,${used},`);
  const metrics = await (await fetch(`http://127.0.0.1:${server.httpPort}/metrics`)).text();
  expect(metrics).toContain(`\ntidewatch_memory_used_bytes ${used}\n`);
  expect(metrics).toMatch(/^tidewatch_memory_process_bytes \d{8,}$/m);
  expect(await client.runAll(`CONFIG SET maxmemory ${used - 1}`, 'SET k v', 'FLUSHALL')).toEqual(['OK', OOM, 'OK']);
  expect(await figure(client, 'used_memory_peak')).toBe(used);
});

test.each(['SELECT 9', 'SWAPDB 0 9', 'MOVE k 9'])('keys that reach another database after %s count', async (line) => {
  const client = (await startServer({ maxmemory: '1mb', maxmemoryPolicy: 'allkeys-tinylfu' })).resp();
  await client.runAll('SET k v', line, 'SET k v', 'CONFIG SET maxmemory 1');
  expect(await figure(client, 'used_memory_dataset')).toBe(0);
});

test('the LFU counter fades by the minute', async () => {
  const clock = new FakeClock();
  const client = (await startServer({ clock, maxmemoryPolicy: 'allkeys-lfu', lfuDecayTime: 2 })).resp();
  await client.run('SET k v');
  clock.step(7 * 60_000);
  expect(await client.runAll('OBJECT FREQ k', 'GET k', 'OBJECT FREQ k')).toEqual([2, 'v', 3]);
});

test('under allkeys-tinylfu every acknowledged write can be read back', async () => {
  const client = (await startServer({ maxmemory: '100kb', maxmemoryPolicy: 'allkeys-tinylfu' })).resp();
  for (let round = 0; round < 8; round++) await fill(client, 90);
  const lines = Array.from({ length: 300 }, (_, i) => [`SET new${i} ${VALUE}`, `STRLEN new${i}`]).flat();
  expect(new Set(await client.runAll(...lines))).toEqual(new Set(['OK', 1000]));
  expect(await client.runAll('OBJECT FREQ new299', 'OBJECT IDLETIME new299')).toEqual([
    expect.toSatisfy((frequency) => frequency >= 2),
    expect.any(Number),
  ]);
});

test('a much lower limit is reached in slices, while writes go on and make room for themselves', async () => {
  const clock = new FakeClock();
  const client = (await startServer({ clock, maxmemoryPolicy: 'allkeys-lru' })).resp();
  await client.send('MSET', ...Array.from({ length: 20_000 }, (_, i) => [`old${i}`, 'v']).flat());
  await client.run('CONFIG SET maxmemory 10kb');
  const before = await figure(client, 'used_memory_dataset');
  expect(await client.run('DBSIZE')).toBe(18_000);
  expect(new Set(await fill(client, 100))).toEqual(new Set(['OK']));
  expect(await figure(client, 'used_memory_dataset')).toBeLessThanOrEqual(before);
  expect(await client.run('DBSIZE')).toBeGreaterThan(15_000);
  clock.advance(1);
  expect(await figure(client, 'used_memory_dataset')).toBeLessThanOrEqual(10_240);
});

test('watchers and the log see evictions', async () => {
  const { writer, live } = await startWatching({ maxmemoryPolicy: 'allkeys-random' });
  await writer.run('SET k v');
  const { view } = await live.watch('GET k');
  await writer.run('CONFIG SET maxmemory 1');
  await live.settle();
  expect(live.views.get(view)).toBeNull();

  const { client, disk } = await startOnDisk({ maxmemory: '20kb', maxmemoryPolicy: 'allkeys-random' });
  await fill(client, 100);
  const kept = await dumpAll(client);
  expect(Object.keys(kept).length).toBeLessThan(20);
  expect(await readAfterRestart(disk, dumpAll)).toEqual(kept);
});

test('a follower evicts nothing until it is promoted', async () => {
  const { engine, commits, resp } = await startEngine();
  const client = resp();
  await client.run('SET k v');
  engine.store.ownership.setRole('follower');
  expect(await client.runAll('CONFIG SET maxmemory 1 maxmemory-policy allkeys-lru', 'DBSIZE')).toEqual(['OK', 1]);
  engine.store.ownership.setRole('primary');
  expect(await client.run('DBSIZE')).toBe(0);
  expect(commits.at(-1).effects).toEqual([{ db: 0, args: ['DEL', 'k'] }]);
});

test('nothing is evicted inside a script or a transaction', async () => {
  const client = (await startServer({ maxmemory: '5kb', maxmemoryPolicy: 'allkeys-random' })).resp();
  const script = "for i = 1, 20 do redis.call('SET', i, ARGV[1]) end return redis.call('DBSIZE')";
  expect(await client.send('EVAL', script, 0, VALUE)).toBe(20);
  expect(await client.run('DBSIZE')).toBe(4);
  await client.run('MULTI');
  await fill(client, 20);
  expect((await client.runAll('DBSIZE', 'EXEC'))[1].at(-1)).toBe(24);
});

test('INFO and the metrics count what came and went, in bytes', async () => {
  const server = await startServer({ httpPort: 0, maxmemory: '10kb', maxmemoryPolicy: 'allkeys-lru' });
  const client = server.resp();
  await fill(client, 30);
  const info = await readInfo(client);
  expect(info.added_cost - info.evicted_cost).toBe(Number(info.used_memory_dataset));
  const metrics = await (await fetch(`http://127.0.0.1:${server.httpPort}/metrics`)).text();
  for (const name of ['added_keys', 'evicted_keys', 'added_cost', 'evicted_cost']) {
    expect(Number(info[name])).toBeGreaterThan(20);
    expect(metrics).toContain(`tidewatch_${name}_total ${info[name]}\n`);
  }
  await client.run('CONFIG RESETSTAT');
  expect(await readInfo(client)).toMatchObject({
    added_keys: '0',
    evicted_keys: '0',
    added_cost: '0',
    evicted_cost: '0',
  });
});

test('a file with a value that is not understood still loads, and a flag does not', async () => {
  const { settings, warnings } = await load({ file: fileOf('maxmemory 1gb\nmaxmemory-policy allkeys-lrm') });
  expect(settings).toMatchObject({ maxmemory: 2 ** 30, maxmemoryPolicy: 'noeviction' });
  expect(warnings).toEqual([expect.stringMatching(/^ignoring .*maxmemory-policy, which must be volatile-lru/)]);
  expect(await problemsOf({ flags: ['--maxmemory', 'lots'] })).toEqual([expect.stringContaining('must be a size')]);
});

describe('costs', () => {
  test('the cheapest key goes first, and a key without a cost before that', async () => {
    const client = (await startServer({ maxmemory: 3500, maxmemoryPolicy: 'allkeys-cost' })).resp();
    await client.runAll(`SET a ${VALUE} COST 30`, `SET b ${VALUE} COST 10`, `SET c ${VALUE}`, `SET d ${VALUE} COST 20`);
    expect(await keysOf(client)).toEqual(['a', 'b', 'd']);
    await client.runAll('SETCOST b 25', `SET e ${VALUE} COST 40`);
    expect(await keysOf(client)).toEqual(['a', 'b', 'e']);
    expect(await readInfo(client)).toMatchObject({ added_cost: '115', evicted_cost: '20' });
  });

  test('a cost is kept and dropped as a deadline is', async () => {
    const client = (await startServer()).resp();
    const costAfter = async (line) => (await client.runAll('SET k 1 COST 5', line, 'GETCOST k'))[2];
    for (const line of ['INCR k', 'INCRBYFLOAT k 1', 'APPEND k 1', 'SET k 2 KEEPTTL', 'SET k 2 NX COST 9']) {
      expect(await costAfter(line), line).toBe(5);
    }
    for (const line of ['SET k 2', 'SETEX k 100 2', 'MSET k 2', 'DEL k'])
      expect(await costAfter(line), line).toBeNull();
    const refusal = failure('ERR the cost must be an integer from 0 to 9007199254740991');
    for (const cost of ['-1', '1.5', 'x', '9007199254740992']) {
      expect(await client.runAll(`SET k v COST ${cost}`, 'EXISTS k')).toEqual([refusal, 0]);
    }
    expect(await client.runAll('SET k v COST', 'SETCOST k 1')).toEqual([failure('ERR syntax error'), 0]);
  });

  test('SET with a cost is logged as a stock SET and a SETCOST', async () => {
    const { commits, resp } = await startEngine();
    await resp().runAll('SET a 1 COST 5 NX GET', 'SET a 2 KEEPTTL COST 6', 'SET a 3 COST 7 PXAT 1');
    expect(commits.map(({ effects }) => effects.map(({ args }) => args.join(' ')))).toEqual([
      ['SET a 1', 'SETCOST a 5'],
      ['SET a 2 KEEPTTL', 'SETCOST a 6'],
      ['SET a 3 PXAT 1', 'SETCOST a 7', 'DEL a'],
    ]);
  });

  test('under noeviction a cost changes nothing', async () => {
    const client = (await startServer({ maxmemory: 1000 })).resp();
    expect(await client.runAll(`SET a ${VALUE} COST 1`, 'SET b 1 COST 9')).toEqual(['OK', OOM]);
  });
});

describe('an embedding program', () => {
  const options = { maxmemory: 3600, maxmemoryPolicy: 'allkeys-cost' };

  test('gives costs by key, size, reads and updates, and hears of evictions', async () => {
    const [evicted, latest] = [[], {}];
    const cost = (figures) => {
      latest[figures.key] = figures;
      return 10 * figures.reads + figures.updates;
    };
    const client = (await startServer({ ...options, cost, onEvict: (key) => evicted.push(key) })).resp();
    await client.runAll(`SET a ${VALUE}`, `SET \xc3\xa9 ${VALUE}`, `SET c ${VALUE}`, 'GET a', 'GET a', 'GET c');
    await client.runAll(`SET \xc3\xa9 ${VALUE}`, `SET d ${VALUE} COST 2`);
    expect(await keysOf(client)).toEqual(['a', 'c', 'd']);
    const size = await client.run('MEMORY USAGE a');
    expect(latest).toMatchObject({ a: { db: 0, size, reads: 2, updates: 0 }, é: { reads: 0, updates: 1 } });
    expect(evicted).toEqual([{ db: 0, key: 'é', type: 'string', value: VALUE, size, cost: 1 }]);
  });

  test.each([
    ['throw', () => JSON.parse('{')],
    ['reject', () => Promise.reject(new Error('late'))],
    ['never settle', () => new Promise(() => {})],
    ['return NaN', () => Number.NaN],
    ['return text', () => '5'],
  ])('is not harmed by functions that %s, and the log is not flooded', async (_, hook) => {
    const logged = [];
    const logger = pino({ level: 'warn' }, { write: (line) => logged.push(JSON.parse(line).msg) });
    const client = (await startServer({ ...options, logger, cost: hook, onEvict: hook })).resp();
    await client.run(`SET dear ${VALUE} COST 1`);
    expect(new Set(await fill(client, 50))).toEqual(new Set(['OK']));
    expect(await client.runAll('DBSIZE', 'EXISTS dear')).toEqual([3, 1]);
    expect(logged).toContain('the cost function failed');
    expect(logged.length).toBeLessThanOrEqual(4);
  });

  test('may send commands from both functions', async () => {
    const send = (...args) => void db.command(...args).catch(() => {});
    const server = await startServer({
      ...options,
      cost({ key }) {
        if (key.endsWith('7')) send('DEL', key);
        return key.length;
      },
      onEvict: () => send('SET', 'seen', 1, 'COST', 100),
    });
    const db = server.connect();
    await db.command('PING');
    const client = server.resp();
    await fill(client, 30);
    await eventually(async () => expect(await client.runAll('GET seen', 'KEYS *7')).toEqual(['1', []]));
    expect(await figure(client, 'used_memory_dataset')).toBeLessThanOrEqual(options.maxmemory);
  });

  test('is told of a hook that is no function', () =>
    expect(createServer({ port: false, httpPort: false, onEvict: 5 })).rejects.toThrow('onEvict must be a function'));
});

test.each([[[]], [['FLUSHALL']]])(
  "a limit below the size of TinyLFU's sketch shrinks the sketch, after %j",
  async (lines) => {
    const client = (await startServer({ maxmemoryPolicy: 'allkeys-tinylfu' })).resp();
    await client.send('MSET', ...Array.from({ length: 10_000 }, (_, i) => [`k${i}`, 'v']).flat());
    await client.runAll(...lines, 'CONFIG SET maxmemory 100000');
    await eventually(async () => expect(await figure(client, 'used_memory_dataset')).toBeLessThan(100_000));
    expect(await fill(client, 500, 'v')).toEqual(Array(500).fill('OK'));
    expect(await client.run('DBSIZE')).toBeGreaterThanOrEqual(500);
  },
);

test('a client that waits on a stream hears of its eviction, even from a request that is then refused', async () => {
  const server = await startServer({ maxmemoryPolicy: 'volatile-lru', maxmemory: 5000 });
  const [client, reader, waiter] = [server.resp(), server.resp(), server.resp()];
  await client.runAll('XGROUP CREATE s g $ MKSTREAM', 'EXPIRE s 1000');
  const [read, popped] = [reader.run('XREADGROUP GROUP g c BLOCK 0 STREAMS s >'), waiter.run('BLPOP list 0')];
  await eventually(async () => expect(await figure(client, 'blocked_clients')).toBe(2));
  expect(await client.runAll(`RPUSH list ${VALUE.repeat(9)} ${VALUE.repeat(9)}`, 'SET k v')).toEqual([2, OOM]);
  expect(await popped).toEqual(['list', VALUE.repeat(9)]);
  expect((await read).message).toMatch(/^NOGROUP/);
});

test('a pinned version keeps the keys, costs and references that are evicted after it', async () => {
  const client = (await startServer({ maxmemoryPolicy: 'allkeys-tinylfu' })).resp();
  await client.runAll('SET t 1 COST 5', 'STACKREFPUSH s t', 'BF.ADD b item');
  const version = await client.run('SNAPSHOT OPEN');
  await client.run('CONFIG SET maxmemory 1');
  await eventually(async () => expect(await client.run('DBSIZE')).toBe(0));
  const reads = ['GETCOST t', 'STACKREFPEEK s', 'BF.EXISTS b item'].map((line) => `SNAPSHOT READ ${version} ${line}`);
  expect(await client.runAll(...reads)).toEqual([5, ['t', '1'], 1]);
});
