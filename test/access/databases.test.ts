import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { expectAsValkey, expectScriptAsValkey, readInfo } from '../server/support.js';
import { eventually, scratchFolder, startRedis, testWith } from '../support/programs.js';
import { seeded } from '../support/random.js';
import { startServer } from '../support/server.js';
import { codesOf, fieldsOf, startSecured } from './support.js';

const ALL = 'on nopass +@all ~* &*';

testWith('valkey-9.1')("rules for databases are read and shown as Valkey's", () =>
  expectAsValkey(async (server) => {
    const client = server.resp();
    const rules =
      `db=3,1,1; db=2 DB=5; resetdbs; alldbs db=16; db=01,+2; db=1 (db=4 +get) (+set); (resetdbs); db=1 alldbs
      db=1 reset; db=; db=1,; db=,1; db=a; db=-1; db=99999999999; db`.split(/; |\n +/);
    const seen = [];
    for (const rule of rules) {
      const [, reply, user, lines] = await client.runAll(
        'ACL DELUSER u',
        `ACL SETUSER u ${rule}`,
        'ACL GETUSER u',
        'ACL LIST',
      );
      const line = lines[1]?.replace(' sanitize-payload', '');
      // A user who may use every database is described as Redis would.
      const isLimited = /db=|resetdbs/.test(line);
      seen.push([rule, reply, line, isLimited && user.slice(2)]);
    }
    return seen;
  }),
);

testWith('valkey-9.1')('a user is kept to its databases, in transactions and scripts too', () =>
  expectScriptAsValkey(`
    ACL SETUSER u ${ALL} db=1,3
    b: AUTH u x
    b: GET k; DBSIZE; WATCH k; EVAL "return 1" 0; PING; PUBLISH c m; SELECT 2; SELECT 16; SELECT 1; SET k v
    b: MOVE k 2; MOVE k x; COPY k l DB 2; COPY k l DB 2 DB 3; COPY k l DB 3; MOVE k 3
    b: SWAPDB 1 2; SWAPDB 0 1; SWAPDB 1 3; FLUSHALL; DBSIZE; FLUSHDB
    b: EVAL "return redis.pcall('select', 2)" 0; EVAL "redis.call('select', 3) return redis.call('dbsize')" 0
    b: EVAL "return {redis.acl_check_cmd('select', 3), redis.acl_check_cmd('select', 2)}" 0
    b: MULTI; SELECT 2; GET k; EXEC
    c: AUTH u x
    c: MULTI; GET k; EXEC
    c: MULTI; SELECT 3; SET k v; DISCARD; GET k
    c: MULTI; SELECT 3; SET k v; EXEC; GET k
    ACL SETUSER u db=1
    c: GET k; SELECT 1; GET k`),
);

testWith('valkey-9.1')('ACL LOG names the database, or the command that would have used it', () =>
  expectAsValkey(async (server) => {
    const [admin, client] = [server.resp(), server.resp()];
    await admin.run(`ACL SETUSER u ${ALL} db=1`);
    await client.runAll('AUTH u x', 'get k', 'SELECT 2', 'SELECT 1', 'flushall', "EVAL redis.call('move','k',4) 0");
    const entries = (await admin.run('ACL LOG')).map(fieldsOf);
    const { acl_access_denied_db: count } = await readInfo(admin, 'stats');
    return [count, entries.map(({ reason, context, object }) => [reason, context, object])];
  }),
);

testWith('valkey-9.1')('the same commands need a database as in Valkey', async () => {
  const clients = (await Promise.all([startServer(), startRedis([], { server: 'valkey-9.1' })])).map((each) =>
    each.resp(),
  );
  const [ours, theirs] = await Promise.all(clients.map((client) => client.run('COMMAND LIST')));
  const infos = await clients[0].send('COMMAND', 'INFO', ...ours.filter((name) => theirs.includes(name)));
  const requests = infos
    .filter((info) => info[9].length === 0 && !info[0].endsWith('|help'))
    .map(([name, arity]) => [...name.split('|'), ...Array(20).fill('1')].slice(0, Math.abs(arity)).join(' '));
  const [ourVerdicts, theirVerdicts] = await Promise.all(
    clients.map((client) =>
      client.runAll(`ACL SETUSER u ${ALL} resetdbs`, ...requests.map((line) => `ACL DRYRUN u ${line}`)),
    ),
  );
  expect(ourVerdicts).toEqual(theirVerdicts);
});

testWith('valkey-9.1')('random selectors allow what they do in Valkey', async () => {
  const verdicts = await expectAsValkey(async (server) => {
    const [client, random] = [server.resp(), seeded(18)];
    const pick = (...choices) => random.pick(choices);
    const db = () => pick(0, 1, 2);
    const selector = () =>
      `${pick('+@all', '+@all', '+@read', '+@write')} ${pick('~*', '~a', '~b')} ${pick('alldbs', `db=${db()}`, `db=${db()},${db()}`)}`;
    const request = () =>
      pick(
        'get a',
        'set b 1',
        `move a ${db()}`,
        `copy a b db ${db()}`,
        `swapdb ${db()} ${db()}`,
        `select ${db()}`,
        'flushall',
        'flushdb',
        'ping',
      );
    const lines = Array.from({ length: 200 }, () => [
      `ACL SETUSER u reset ${selector()} (${selector()})`,
      `SELECT ${db()}`,
      ...Array.from({ length: 10 }, () => `ACL DRYRUN u ${request()}`),
    ]).flat();
    return (await client.runAll(...lines)).map((reply, at) => `${lines[at - (at % 12)]}: ${lines[at]}: ${reply}`);
  });
  expect(verdicts.filter((verdict) => verdict.includes('access database')).length).toBeGreaterThan(100);
});

test('a watch, a wait and a queued command end with the right to their database', async () => {
  const { admin, respAs, liveAs } = await startSecured();
  await admin.run(`ACL SETUSER u ${ALL} db=1,2`);
  const live = await liveAs({ username: 'u', password: 'x' });
  const watch = async (db, ...args) => {
    await live.command(`SELECT ${db}`);
    return (await live.watch(args)).view;
  };
  expect(await live.ask({ type: 'watch', query: ['GET', 'k'] })).toMatchObject({ type: 'error', code: 'NOPERM' });
  const script = ['EVAL_RO', "return redis.call('get', 'k')", '0'];
  const lost = [await watch(1, 'GET', 'k'), await watch(1, ...script)];
  const kept = await watch(2, 'GET', 'k');
  const [waiter, queuer] = [await respAs('u', 'x'), await respAs('u', 'x')];
  await Promise.all([waiter.run('SELECT 1'), queuer.runAll('SELECT 2', 'MULTI', 'SELECT 1', 'MOVE k 1')]);
  const popped = codesOf(waiter, 'BLPOP list 0');
  await eventually(async () => expect(await readInfo(admin, 'clients')).toMatchObject({ blocked_clients: '1' }));

  await admin.runAll('ACL SETUSER u db=2', 'SELECT 1', 'SET k secret', 'SELECT 2', 'SET k shown');
  expect(await popped).toEqual(['NOPERM']);
  expect((await queuer.run('EXEC')).map(({ message }) => message.slice(0, 6))).toEqual(['NOPERM', 'NOPERM']);
  await live.command('PING');
  for (const view of lost) expect(live.views.get(view)).toMatchObject({ error: { code: 'NOPERM' } });
  expect(live.views.get(kept)).toBe('shown');
  expect(JSON.stringify(live.messages)).not.toContain('secret');
});

test('other ways to the data respect the databases too', async () => {
  const modules = [
    {
      name: 'mover',
      commands: [
        { name: 'mover.to', syntax: 'db', flags: ['write'], run: (context, [, db]) => context.call('MOVE', 'k', db) },
      ],
    },
  ];
  const { server, admin, respAs } = await startSecured({ modules });
  const version = (await admin.runAll(`ACL SETUSER u ${ALL} db=1,3`, 'SET k secret', 'SNAPSHOT OPEN')).at(-1);
  const client = await respAs('u', 'x');
  const refused = [
    `SNAPSHOT READ ${version} GET k`,
    'BACKUP OPEN JSONL',
    'QUERYWATCH GET k',
    'GET.WATCH k',
    'MOVER.TO 1',
  ];
  expect(await codesOf(client, ...refused)).toEqual(refused.map(() => 'NOPERM'));
  expect(await client.send('SUBSCRIBE', '__watch__:GET k')).toMatchObject({
    message: expect.stringMatching(/^NOPERM/),
  });
  const lines = ['SELECT 1', 'SET k v', 'BACKUP OPEN JSONL', 'MOVER.TO 2', 'MOVER.TO 3'];
  expect(await codesOf(client, ...lines)).toEqual(['OK', 'OK', 'NOPERM', 'NOPERM', 1]);

  const statusOf = async (route, body) => {
    const headers = { authorization: `Basic ${btoa('u:x')}`, 'content-type': 'application/json' };
    const request = body ? { method: 'POST', headers, body: JSON.stringify(body) } : { headers };
    return (await fetch(`http://127.0.0.1:${server.httpPort}${route}`, request)).status;
  };
  for (const [db, status] of [403, 200, 403].entries()) {
    expect(await statusOf('/api/command', { args: ['GET', 'k'], db })).toBe(status);
    expect(await statusOf(`/admin/keys?db=${db}`)).toBe(status);
  }
});

test('a token for one database is a visitor, and learns nothing of the others', async () => {
  const { respAs, tokenFor } = await startSecured({ visitorMemory: '64kb' });
  const client = await respAs(await tokenFor('+@all ~* &* db=1'));
  expect(await codesOf(client, 'SELECT 1', 'KEYS *', 'FLUSHDB')).toEqual(['OK', [], 'OK']);
  const refused = ['MONITOR', 'SLOWLOG GET', 'CLIENT TRACKING on BCAST', 'SNAPSHOT OPEN', 'FUNCTION FLUSH', 'FLUSHALL'];
  refused.push(
    'SUBSCRIBE __keyspace@0__:k',
    'SUBSCRIBE __keyevent@0__:set',
    'PSUBSCRIBE __key*',
    'PSUBSCRIBE __keyspace@1*',
  );
  expect(await codesOf(client, ...refused)).toEqual(refused.map(() => 'NOPERM'));
  const large = 'x'.repeat(40_000);
  expect(await codesOf(client, ...['a', 'b', 'c'].map((key) => `SET ${key} ${large}`))).toContain('BUDGET');
  expect(await client.run('PSUBSCRIBE __keyevent@1__:*')).toEqual(['psubscribe', '__keyevent@1__:*', 1]);
});

test('an ACL file keeps the rules for databases', async () => {
  const aclfile = path.join(scratchFolder(), 'users.acl');
  writeFileSync(aclfile, `user u ${ALL} db=2,1 (+get ~k resetdbs)\n`);
  const client = (await startServer({ aclfile })).resp();
  expect(await client.runAll('ACL SAVE', 'ACL LOAD')).toEqual(['OK', 'OK']);
  expect(readFileSync(aclfile, 'utf8')).toContain('&* db=1,2 +@all (~k resetchannels resetdbs -@all +get)');
  expect(await codesOf(client, 'AUTH u x', 'GET k', 'SELECT 2', 'GET k')).toEqual(['OK', 'NOPERM', 'OK', null]);
});
