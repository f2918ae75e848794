import { describe, expect, test } from 'vitest';
import { codeOf, startSecured } from '../access/support.js';
import { FakeClock } from '../support/clock.js';
import { LiveClient, startWatching, watchInfo } from '../support/live.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { ViewChecker } from '../watch/checker.js';
import { library } from './support.js';

const JOIN = `local rows = {}
  for i, name in ipairs(redis.call('ZRANGE', 'board', 0, 2, 'REV')) do
    rows[i] = {name, redis.call('HGET', 'player:' .. name, 'country')}
  end
  return rows`;
/** Reads the key that `next` names, with the command that `verb` names. */
const FOLLOW = "return redis.pcall(redis.call('GET', 'public:verb'), redis.call('GET', 'public:next'))";

const script = (source) => ['EVAL_RO', source, 0];
/** The clock stands still, so no refresh is put off. */
const start = () => startWatching({ clock: new FakeClock() });
const refusalOf = async (live, query, more) => {
  const { code, message } = await live.ask({ type: 'watch', query, ...more });
  return `${code} ${message}`;
};
async function settledValue(live, view) {
  await live.settle();
  return live.views.get(view);
}

test('a join follows the keys of its last run, and no others', async () => {
  const { writer, live } = await start();
  await writer.runAll('ZADD board 4 ada 3 bob 2 cy 1 dee', 'HSET player:ada country NO');
  const { view, value } = await live.watch(script(JOIN));
  expect(value).toEqual([
    ['ada', 'NO'],
    ['bob', null],
    ['cy', null],
  ]);

  await writer.run('HSET player:bob country KE');
  expect((await live.settle()).map(({ changes }) => changes)).toEqual([[{ view, splices: [[1, 1, ['bob', 'KE']]] }]]);
  await writer.runAll('MULTI', 'ZADD board 9 dee', 'HSET player:dee country JP', 'EXEC');
  expect(await live.settle()).toHaveLength(1);
  expect(live.views.get(view)).toEqual([
    ['dee', 'JP'],
    ['ada', 'NO'],
    ['bob', 'KE'],
  ]);

  const refreshes = await watchInfo(writer, 'view_refreshes');
  await writer.run('HSET player:cy country BR');
  expect(await live.settle()).toEqual([]);
  expect(await watchInfo(writer, 'view_refreshes')).toBe(refreshes);
});

test('watched scripts and functions equal a fresh run after every random write', async () => {
  const clock = new FakeClock();
  const server = await startServer({ httpPort: 0, clock });
  const [writer, checker] = [server.resp(), await ViewChecker.open(server)];
  const { int, pick } = seeded(1);
  await writer.send('FUNCTION', 'LOAD', library('l', { join_ro: JOIN }));
  const listing = "local keys = redis.call('KEYS', 'player:*') table.sort(keys) return {keys, redis.call('DBSIZE')}";
  const queries = [
    script(JOIN),
    script(listing),
    ['EVALSHA_RO', await writer.send('SCRIPT', 'LOAD', JOIN), 0],
    ['FCALL_RO', 'join_ro', 0],
  ];
  for (const query of queries) expect(await checker.watch(query)).toBeTruthy();
  const changed = new Set();
  for (let step = 0; step < 150; step++) {
    const [name, other] = [pick([...'abcde']), pick([...'abcde'])];
    const write = pick([
      ...Array(3).fill(`ZINCRBY board ${int(-5, 9)} ${name}`),
      ...Array(3).fill(`HSET player:${name} country ${int(1, 5)}`),
      `DEL player:${name}`,
      `RENAME player:${name} player:${other}`,
      `PEXPIRE player:${name} ${int(1, 50)}`,
      pick([`SET player:${name} text`, 'SWAPDB 0 1', 'FLUSHDB', `ZREM board ${name}`]),
      `EVAL redis.call('ZINCRBY','board',3,'${name}')redis.call('DEL','player:${other}') 0`,
    ]);
    await writer.run(write);
    for (const query of await checker.check({ step, write }, { isOneCommit: true })) changed.add(query);
    clock.advance(int(0, 10));
    await checker.check({ step }, { isOneCommit: false });
  }
  expect(changed.size).toBe(queries.length);
});

test.for([
  ["return redis.call('TIME')", "calls 'time', which is not a read of the data"],
  ["return redis.pcall('TTL', 'k')", "calls 'ttl', which depends on the clock"],
  ["pcall(redis.call, 'SRANDMEMBER', 'k') return 1", "calls 'srandmember', which is random"],
  ["redis.call('SELECT', 1)", "calls 'select', which is not a read of the data"],
  ["redis.pcall('LATER') return 1", "calls 'LATER', which is an unknown command"],
  ['pcall(os.clock) return 1', 'calls os.clock'],
  ['pcall(math.random) return 1', 'calls math.random without a seed'],
  ["return redis.acl_check_cmd('GET', 'k')", 'asks for the rights of its caller'],
  ["for i = 1, 1e9 do redis.call('EXISTS', ('k'):rep(1e4) .. i) end", 'different calls take more than'],
])('%s cannot be watched', async ([source, reason]) => {
  const { live } = await start();
  const refusal = await refusalOf(live, script(source));
  expect(refusal).toContain('ERR the script cannot be watched: it');
  expect(refusal).toContain(reason);
});

test('a view fails for as long as its script does, and a seeded one can be watched', async () => {
  const { writer, live } = await start();
  const source = `math.randomseed(5) local mode = redis.call('GET', 'mode')
    if mode == 'time' then redis.pcall('TIME') elseif mode == 'write' then redis.call('DEL', 'mode') end
    if mode == 'grow' then local s = 'x' while true do s = s .. s end end
    return math.random(1000000)`;
  await writer.run('CONFIG SET script-memory-limit 16mb');
  const { view } = await live.watch(script(source));
  for (const [mode, error] of [
    ['time', /cannot be watched/],
    ['write', /read-only/],
    ['grow', /script-memory-limit/],
  ]) {
    await writer.run(`SET mode ${mode}`);
    expect((await settledValue(live, view)).error.message).toMatch(error);
    await writer.run('DEL mode');
    expect(await settledValue(live, view)).toBe(524840);
  }
  expect(await refusalOf(live, ['EVAL', 'return 1', 0])).toContain('cannot be watched');
});

test('a watch keeps its script through SCRIPT FLUSH, and a new one needs it loaded', async () => {
  const { server, writer, live } = await start();
  const query = ['EVALSHA_RO', await writer.send('SCRIPT', 'LOAD', "return redis.call('GET', 'k')"), 0];
  const { view } = await live.watch(query);
  await writer.runAll('SCRIPT FLUSH', 'SET k 1');
  expect(await settledValue(live, view)).toBe('1');
  expect(await refusalOf(await LiveClient.open(server), query)).toMatch(/^NOSCRIPT/);
  expect(codeOf(await writer.send('SUBSCRIBE', `__watch__:${query.join(' ')}`))).toBe('NOSCRIPT');
});

test('a watched function follows its library', async () => {
  const { writer, live } = await start();
  const load = (key) =>
    writer.send('FUNCTION', 'LOAD', 'REPLACE', library('l', { get_ro: `return redis.call('GET', '${key}')` }));
  await Promise.all([writer.run('MSET a 1 b 2'), load('a')]);
  const { view } = await live.watch('FCALL_RO get_ro 0');
  await load('b');
  expect(await settledValue(live, view)).toBe('2');
  await writer.run('FUNCTION DELETE l');
  expect(await settledValue(live, view)).toEqual({ error: { code: 'ERR', message: 'Function not found' } });
  await Promise.all([load('a'), writer.run('SET a 3')]);
  expect(await settledValue(live, view)).toBe('3');
});

test('a script or function reads at a pinned version, with the rights of its caller', async () => {
  const { admin, respAs } = await startSecured({ user: ['u on >p +@all ~a'] });
  const load = (body) => admin.send('FUNCTION', 'LOAD', 'REPLACE', library('l', { f_ro: body }));
  await Promise.all([admin.run('MSET a old b old'), load("return 'first ' .. redis.call('GET', 'a')")]);
  const version = await admin.run('SNAPSHOT OPEN');
  await Promise.all([admin.run('MSET a new b new'), load("return 'second'")]);
  const client = await respAs('u', 'p');
  const read = (...args) => client.send('SNAPSHOT', 'READ', version, ...args);
  expect([await read('FCALL_RO', 'f_ro', 0), await client.run('FCALL_RO f_ro 0')]).toEqual(['first old', 'second']);
  expect(await read(...script("return redis.call('GET', 'a')"))).toBe('old');
  expect((await read(...script("return redis.call('GET', 'b')"))).message).toContain('No permissions to access a key');
  expect((await read(...script("return redis.call('PING')"))).message).toContain('cannot run at a version');
  expect((await read(...script("return redis.call('DEL', 'a')"))).message).toContain('read-only');
});

describe('rights', () => {
  async function startWithUsers() {
    const secured = await startSecured({
      user: ['u on >p +eval_ro +get +ping ~public:*', 'reader on >p +eval_ro +get +ping ~*'],
    });
    await secured.admin.run('MSET public:verb GET public:next public:a public:a open secret classified');
    const as = (username) => secured.liveAs(username ? { username, password: 'p' } : { password: 'sesame' });
    return { ...secured, as };
  }

  test.for([
    ['a key', 'u', 'SET public:next secret', 'classified'],
    ['a command', 'reader', 'SET public:verb STRLEN', 4],
  ])('a run that comes to use %s ends the watches of those who may not', async ([, name, write, result]) => {
    const { admin, as } = await startWithUsers();
    const [limited, full] = [await as(name), await as()];
    const [{ view }] = await Promise.all([limited, full].map((live) => live.watch(script(FOLLOW))));
    await admin.run(write);
    expect(await settledValue(full, view)).toBe(result);
    expect((await limited.settle()).flatMap(({ changes }) => changes)).toMatchObject([{ error: { code: 'NOPERM' } }]);
    expect(await refusalOf(limited, script(FOLLOW))).toMatch(/^NOPERM/);
  });

  test('a watch ends when its user loses a command that the script calls', async () => {
    const { admin, as } = await startWithUsers();
    const live = await as('u');
    const { view } = await live.watch(script(FOLLOW));
    await admin.run('ACL SETUSER u -get');
    expect(await settledValue(live, view)).toMatchObject({ error: { code: 'NOPERM' } });
  });

  test('a script never sees what none of its watchers may, and the view recovers for one who may', async () => {
    const { admin, as } = await startWithUsers();
    const limited = await as('u');
    // If it saw the secret, it would be stopped, which INFO counts.
    const telling = script(
      "if redis.pcall('GET', 'secret') == 'classified' then return ('a'):rep(1e6):find(('a?'):rep(1e6)) end",
    );
    expect(await refusalOf(limited, telling)).toMatch(/^NOPERM/);
    expect(await admin.run('INFO stats')).toContain('stopped_scripts:0');
    expect(await refusalOf(await as(), telling)).toContain('stack overflow');

    const { view } = await limited.watch(script(FOLLOW));
    await admin.run('SET public:next secret');
    expect(await settledValue(limited, view)).toMatchObject({ error: { code: 'NOPERM' } });
    expect((await (await as('reader')).watch(script(FOLLOW))).value).toBe('classified');
  });

  test('history from calls that a user may not make is not replayed to it', async () => {
    const { admin, as } = await startWithUsers();
    const query = script("local verb = redis.call('GET', 'public:verb') return {1, 2, 3, redis.call(verb, 'secret')}");
    const [full, reader] = [await as(), await as('reader')];
    const { view, value, epoch, version } = await full.watch(query);
    for (const verb of ['STRLEN', 'GET']) {
      await admin.run(`SET public:verb ${verb}`);
      await full.settle();
    }
    const returning = await as();
    returning.views.set(view, value);
    expect(await returning.watch(query, { resume: { epoch, version } })).toHaveProperty('splices');
    expect(await reader.watch(query, { resume: { epoch, version } })).toMatchObject({ value: [1, 2, 3, 'classified'] });
  });

  test('a call is checked as that command would be: by one selector, and for keys that it does not name', async () => {
    const { admin, as } = await startWithUsers();
    await admin.runAll(
      'ACL SETUSER split on >p +eval_ro +ping (+get ~secret) (+sort_ro ~public:*)',
      'RPUSH public:list public:a',
    );
    const live = await as('split');
    expect((await live.watch(script("return redis.call('GET', 'secret')"))).value).toBe('classified');
    expect(await refusalOf(live, script("return redis.call('GET', 'public:a')"))).toMatch(/^NOPERM/);
    const { view, value } = await live.watch(
      script("return redis.call('SORT_RO', 'public:list', 'BY', 'nosort', 'GET', '*')"),
    );
    expect(value).toEqual(['open']);
    await admin.run('RPUSH public:list secret');
    expect(await settledValue(live, view)).toMatchObject({ error: { code: 'NOPERM' } });
  });

  test('a token cannot list keys through a watched script', async () => {
    const { liveAs, tokenFor } = await startWithUsers();
    const guest = await liveAs({ token: await tokenFor('+@read +eval_ro %R~public:*') });
    expect((await guest.watch(script(FOLLOW))).value).toBe('open');
    expect(await refusalOf(guest, script("return redis.call('KEYS', '*')"))).toMatch(/^NOPERM/);
  });
});
