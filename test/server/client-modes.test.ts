import { expect, test } from 'vitest';
import { codesOf, startSecured } from '../access/support.js';
import { FakeClock } from '../support/clock.js';
import { eventually, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { expectAsRedis, expectAsValkey, expectScriptAsValkey, readInfo } from './support.js';

const untilBlocked = (client, count) =>
  eventually(async () => expect(await readInfo(client, 'clients')).toMatchObject({ blocked_clients: String(count) }));

testWith('redis-8.0')('under CLIENT NO-TOUCH only TOUCH counts as a use', async () => {
  const counts = await expectAsRedis(async (server) => {
    const client = server.resp();
    await client.runAll('CONFIG SET maxmemory-policy allkeys-lfu lfu-log-factor 0 lfu-decay-time 0', 'SET k v');
    const lines = ['CLIENT NO-TOUCH on', 'GET k', 'APPEND k 1', "EVAL return(redis.call('get','k')) 0", 'TOUCH k'];
    const seen = [await client.run('CLIENT NO-TOUCH maybe')];
    for (const line of [...lines, "EVAL return(redis.call('touch','k')) 0", 'RESET', 'GET k'])
      seen.push((await client.runAll(line, 'OBJECT FREQ k'))[1]);
    return seen;
  });
  expect(counts.slice(1)).toEqual([5, 5, 5, 5, 6, 7, 7, 8]);
});

test('under CLIENT NO-TOUCH a key stays idle', async () => {
  const clock = new FakeClock();
  const client = (await startServer({ clock })).resp();
  await client.runAll('RPUSH k a', 'CLIENT NO-TOUCH on');
  clock.advance(7000);
  expect((await client.runAll('LLEN k', 'RPUSH k b', 'OBJECT IDLETIME k')).at(-1)).toBe(7);
  expect((await client.runAll('CLIENT NO-TOUCH off', 'LLEN k', 'OBJECT IDLETIME k')).at(-1)).toBe(0);
});

testWith('valkey-9.1')('a follower sends a client that can be redirected to its primary', () =>
  expectScriptAsValkey(`
    CLIENT CAPA redirect; SET k v; GET k
    c: REPLICAOF 127.0.0.1 0
    GET k; SET k w; DBSIZE; PING; PUBLISH c m; EVAL "return 1" 0
    b: GET k; SET k w
    MULTI; GET k; PING; EXEC
    READONLY; GET k; SET k w; READWRITE; GET k
    c: REPLICAOF NO ONE
    GET k`),
);

testWith('valkey-9.1')('what waits or is queued when a primary steps down is redirected', async () => {
  const replies = await expectAsValkey(async (server) => {
    const [admin, popper, reader, queuer] = [0, 1, 2, 3].map(() => server.resp());
    for (const client of [popper, reader, queuer]) await client.run('CLIENT CAPA redirect');
    await queuer.runAll('MULTI', 'SET k v');
    const waits = [popper.run('BLPOP list 0'), reader.run('XREAD BLOCK 0 STREAMS s $')];
    await untilBlocked(admin, 2);
    await admin.run('REPLICAOF 127.0.0.1 0');
    return [...(await Promise.all(waits)), ...(await queuer.runAll('EXEC', 'EXEC'))];
  });
  expect(replies[0]).toEqual(failure('REDIRECT 127.0.0.1:0'));
});

test('HELLO and INFO tell the availability zone only where one is set', async () => {
  const client = (await startServer()).resp();
  expect((await client.runAll('HELLO', 'INFO')).join()).not.toContain('availability_zone');
  expect(await client.send('CONFIG', 'SET', 'availability-zone', 'a\r\nrole:x')).toEqual(
    failure(expect.stringContaining('printable ASCII')),
  );
  await client.run('CONFIG SET availability-zone eu-1a');
  expect((await client.run('HELLO')).slice(-2)).toEqual(['availability_zone', 'eu-1a']);
  expect(await readInfo(client, 'server')).toMatchObject({ availability_zone: 'eu-1a' });
});

test("a visitor can see neither expired keys nor others' scripts, connections and commands", async () => {
  const { admin, respAs, tokenFor } = await startSecured({ importMode: true });
  const visitor = await respAs(await tokenFor('+@all ~mine:*'));
  const sha = await admin.run("SCRIPT LOAD return'secret'");
  const lines = ['CLIENT IMPORT-SOURCE on', `SCRIPT SHOW ${sha}`, 'CLIENT LIST DB 0', 'COMMANDLOG GET 1 large-reply'];
  lines.push('CLUSTERSCAN 0', 'CLUSTER SLOT-STATS ORDERBY key-count', 'BGSAVE CANCEL');
  expect(await codesOf(visitor, ...lines)).toEqual(lines.map(() => 'NOPERM'));
});
