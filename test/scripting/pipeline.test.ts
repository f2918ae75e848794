// A script's calls meet the same checks and observers as requests.

import { pino } from 'pino';
import { expect, test } from 'vitest';
import { installLua } from '../../server/scripting/lua/index.js';
import { codeOf, fieldsOf, startSecured } from '../access/support.js';
import { readInfo } from '../server/support.js';
import { startEngine } from '../support/engine.js';
import { LiveClient } from '../support/live.js';
import { eventually, startProcess } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { evaluate, library } from './support.js';

const SET = "return redis.call('SET', KEYS[1], 'v')";
const GET = "return redis.call('GET', KEYS[1])";

test('a script is one commit, whose effects are what its calls did, even if it then fails', async () => {
  const { engine, commits, resp } = await startEngine();
  installLua(engine);
  const script = `redis.call('SADD', 's', 'a') redis.call('SPOP', 's') redis.call('GET', 'x')
    redis.call('SELECT', 2) redis.set_repl(redis.REPL_NONE) redis.call('INCR', 'n') error('late')`;
  const client = resp();
  expect((await evaluate(client, script)).message).toContain('late');
  await evaluate(client, GET, 's');
  expect(commits.map(({ effects }) => effects.map(({ db, args }) => `${db} ${args.join(' ')}`))).toEqual([
    ['0 SADD s a', '0 SREM s a', '2 INCR n'],
  ]);
});

test('its writes wake a blocked client only when it has ended', async () => {
  const server = await startServer();
  const [waiter, client] = [server.resp(), server.resp()];
  const popped = waiter.run('BLPOP l 0');
  await eventually(async () => expect((await readInfo(client, 'clients')).blocked_clients).toBe('1'));
  expect(await evaluate(client, "redis.call('RPUSH', 'l', 'a', 'b') return redis.call('LPOP', 'l')")).toBe('a');
  expect(await popped).toEqual(['l', 'b']);
});

test("each call needs the caller's rights, and a denial goes into ACL LOG", async () => {
  const { admin, respAs } = await startSecured({ user: ['u on >p +@scripting +get +publish +sort_ro ~mine:* &mine'] });
  await admin.runAll('MSET mine:a 1 secret 2', 'RPUSH mine:list secret');
  const client = await respAs('u', 'p');
  const denialOf = async (call) =>
    /^ERR ACL failure in script: (.*) script: /.exec((await evaluate(client, call)).message)?.[1];
  expect(await evaluate(client, GET, 'mine:a')).toBe('1');
  expect(codeOf(await evaluate(client, GET, 'secret'))).toBe('NOPERM');
  expect(await denialOf("redis.call('PUBLISH', 'other', 1)")).toBe('No permissions to access a channel');
  expect(await denialOf("redis.call('DEL', 'mine:a')")).toBe("User u has no permissions to run the 'del' command");
  expect(await denialOf("redis.call('GET', 'secret')")).toBe('No permissions to access a key');
  expect(fieldsOf((await admin.run('ACL LOG'))[0])).toMatchObject({ context: 'lua', object: 'secret', username: 'u' });
  expect(
    (await evaluate(client, "return redis.call('SORT_RO', 'mine:list', 'BY', 'nosort', 'GET', '*')")).message,
  ).toContain('ACL');
  const checks =
    "return {redis.acl_check_cmd('GET', 'mine:a'), redis.acl_check_cmd('GET', 'secret'), redis.acl_check_cmd('SET')}";
  expect(await evaluate(client, checks)).toEqual([1, null, null]);
});

test('a token stays confined to its keys inside a script', async () => {
  const { respAs, tokenFor } = await startSecured();
  const guest = await respAs(await tokenFor('+@all ~mine:*'));
  expect(await evaluate(guest, SET, 'mine:a')).toBe('OK');
  for (const call of ["'KEYS', '*'", "'FLUSHALL'"]) {
    expect((await evaluate(guest, `return redis.call(${call})`)).message).toContain('needs the right to all keys');
  }
  expect((await guest.runAll('SCRIPT FLUSH', 'FUNCTION FLUSH')).map(codeOf)).toEqual(['NOPERM', 'NOPERM']);
});

test("the demo's user can run no script of its own", async () => {
  const [server, sha] = [await startServer({ demo: true }), 'e0e1f9fabfc9d4800c877a703b823ac0578ff8db'];
  await server.execute('SCRIPT', 'LOAD', 'return 1');
  const lines = [
    'AUTH (demo) x',
    'EVAL_RO return 0',
    `EVALSHA_RO ${sha} 0`,
    'SCRIPT LOAD return',
    'HSET leaderboard a b',
  ];
  expect((await server.resp().runAll(...lines)).map(codeOf)).toEqual(['OK', ...Array(4).fill('NOPERM')]);
});

test('on a follower a write fails at its call, or at once where the script declares that it writes', async () => {
  const { engine, resp } = await startEngine();
  installLua(engine);
  engine.role.follow();
  const client = resp();
  expect(await evaluate(client, GET, 'k')).toBe(null);
  expect((await evaluate(client, SET, 'k')).message).toMatch(/^READONLY .* script: /);
  expect(codeOf(await evaluate(client, `#!lua\n${GET}`, 'k'))).toBe('READONLY');
  expect(await evaluate(client, `#!lua flags=no-writes\n${GET}`, 'k')).toBe(null);
  expect(codeOf(await client.send('FUNCTION', 'LOAD', library('l', { f: '' })))).toBe('READONLY');
});

test('CLIENT PAUSE WRITE holds the scripts that may write, in a transaction too', async () => {
  const server = await startServer();
  const admin = server.resp();
  await admin.send('FUNCTION', 'LOAD', library('l', { write: "return redis.call('INCR', 'n')", read_ro: 'return 1' }));
  const incr = "return redis.call('INCR', 'n')";
  const sha = await admin.send('SCRIPT', 'LOAD', incr);
  await admin.run('CLIENT PAUSE 600000 WRITE');
  const held = [
    evaluate(server.resp(), incr),
    server.resp().run(`EVALSHA ${sha} 0`),
    server.resp().run('FCALL write 0'),
  ];
  await eventually(async () => expect((await readInfo(admin, 'clients')).blocked_clients).toBe('3'));
  expect(await admin.send('EVAL_RO', GET, 1, 'n')).toBe(null);
  expect(await evaluate(admin, `#!lua flags=no-writes\n${GET}`, 'n')).toBe(null);
  expect(await admin.runAll('FCALL read_ro 0', 'CLIENT UNPAUSE')).toEqual([1, 'OK']);
  expect((await Promise.all(held)).sort()).toEqual([1, 2, 3]);

  const queued = server.resp();
  await queued.runAll('MULTI', 'FCALL write 0');
  await admin.run('CLIENT PAUSE 600000 WRITE');
  const executed = queued.run('EXEC');
  await eventually(async () => expect((await readInfo(admin, 'clients')).blocked_clients).toBe('1'));
  expect(await admin.runAll('GET n', 'CLIENT UNPAUSE')).toEqual(['3', 'OK']);
  expect(await executed).toEqual([4]);
});

test('maxmemory refuses a first write, and evicts nothing inside a script', async () => {
  const client = (await startServer()).resp();
  await client.runAll(`MSET a ${'x'.repeat(2000)} b 1`, 'CONFIG SET maxmemory 1000');
  expect(codeOf(await evaluate(client, SET, 'k'))).toBe('OOM');
  expect(codeOf(await evaluate(client, `#!lua\n${GET}`, 'b'))).toBe('OOM');
  expect(await evaluate(client, `#!lua flags=allow-oom\n${SET}`, 'k')).toBe('OK');
  expect(await evaluate(client, `redis.call('DEL', 'b') ${SET}`, 'k')).toBe('OK');

  await client.runAll('FLUSHALL', 'CONFIG SET maxmemory 20000 maxmemory-policy allkeys-lru');
  const fill = "for i = 1, 100 do redis.call('SET', i, ('x'):rep(1000)) end return redis.call('DBSIZE')";
  expect(await evaluate(client, fill)).toBe(100);
  await eventually(async () => expect(await client.run('DBSIZE')).toBeLessThan(20));
});

test('MONITOR shows a script and then its calls, and tracking learns what it read', async () => {
  const server = await startServer();
  const [monitor, client] = [server.resp(), server.resp()];
  await client.runAll('HELLO 3', 'CLIENT TRACKING ON');
  await monitor.run('MONITOR');
  await evaluate(client, "redis.call('GET', 'k')");
  await server.execute('SET', 'k', 1);
  await eventually(() => expect(monitor.pushes).toHaveLength(3));
  expect(monitor.pushes[0]).toMatch(/\[0 127\S+\] "EVAL"/);
  expect(monitor.pushes[1]).toMatch(/\[0 lua\] "GET" "k"$/);
  await eventually(() => expect(client.pushes).toEqual([['invalidate', ['k']]]));
});

test('redis.log writes a bounded number of bounded lines', async () => {
  const lines = [];
  const logger = pino({ level: 'warn' }, { write: (line) => lines.push(JSON.parse(line).text) });
  const client = (await startServer({ logger })).resp();
  await evaluate(
    client,
    "redis.log(redis.LOG_NOTICE, 'quiet') for i = 1, 2000 do redis.log(redis.LOG_WARNING, i, ('x'):rep(2000)) end",
  );
  expect(lines).toHaveLength(1000);
  expect(lines[0]).toBe(`1 ${'x'.repeat(1022)}`);
});

test.for(
  Object.entries({
    'a transaction': async (server) => (await server.resp().runAll('MULTI', 'EVAL return(7) 0', 'EXEC'))[2][0],
    'a watch': async (server) => (await (await LiveClient.open(server)).watch('EVAL_RO return(7) 0')).value,
    'an embedded call': (server) => server.execute('EVAL', 'return 7', 0),
    async 'an HTTP request'({ httpPort }) {
      const body = JSON.stringify({ args: ['EVAL', 'return 7', 0] });
      const headers = { 'content-type': 'application/json' };
      return (await (await fetch(`http://127.0.0.1:${httpPort}/api/command`, { method: 'POST', headers, body })).json())
        .value;
    },
  }),
)("a server's first script can come in %s", async ([, send]) => {
  expect(await send(await startServer({ httpPort: 0 }))).toBe(7);
});

test('the bundled command starts without Lua, runs it, and survives its deepest recursion', async () => {
  const client = (await startProcess()).resp();
  expect((await readInfo(client, 'memory')).used_memory_lua).toBe('0');
  expect((await evaluate(client, "return ('a'):rep(2e6):find(('a?'):rep(2e6))")).message).toBe(
    'ERR script stopped: stack overflow',
  );
  expect(await evaluate(client, "return cjson.decode('[7]')")).toEqual([7]);
  expect(Number((await readInfo(client, 'memory')).used_memory_lua)).toBeGreaterThan(0);
});
