import { expect, test } from 'vitest';
import { eventually, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { expectAsValkey, expectScriptAsValkey } from './support.js';

const LARGE = 'x'.repeat(1500);
const LIMITS = 'CONFIG SET commandlog-request-larger-than 1000 commandlog-reply-larger-than 1000';
const entriesOf = async (client, type) =>
  (await client.run(`COMMANDLOG GET -1 ${type}`)).map(([id, , amount, args, , name]) => [id, amount, args, name]);

testWith('valkey-9.1')("COMMANDLOG's errors and SCRIPT SHOW are Valkey's", () =>
  expectScriptAsValkey(`
    COMMANDLOG GET 1 other; COMMANDLOG GET x slow; COMMANDLOG GET -2 other; COMMANDLOG GET 0 SLOW; COMMANDLOG GET 1
    COMMANDLOG LEN other; COMMANDLOG LEN LARGE-REPLY; COMMANDLOG RESET other; COMMANDLOG RESET slow; COMMANDLOG LEN
    SCRIPT SHOW x; SCRIPT LOAD "return 1"; SCRIPT SHOW e0e1f9fabfc9d4800c877a703b823ac0578ff8db
    SCRIPT SHOW E0E1F9FABFC9D4800C877A703B823AC0578FF8DB; SCRIPT FLUSH; SCRIPT SHOW e0e1f9fabfc9d4800c877a703b823ac0578ff8db
    BGSAVE CANCEL; BGSAVE CANCEL now; BGSAVE SCHEDULE CANCEL; SHUTDOWN SAFE ABORT; CLUSTERSCAN 0; CLUSTER MYSHARDID`),
);

testWith('valkey-9.1')('large requests and replies are logged with their sizes, without secrets', async () => {
  const { requests, replies } = await expectAsValkey(async (server) => {
    const [client, waiter] = [server.resp(), server.resp()];
    const lines = [LIMITS, 'CLIENT SETNAME ann', `SET k ${LARGE}`, 'GET k', 'STRLEN k', `AUTH ${LARGE}`];
    for (const line of [...lines, `MGET${' k'.repeat(200)}`]) await client.run(line);
    const popped = waiter.run('BLPOP list 0');
    await eventually(async () => expect(await client.run('CLIENT LIST FLAGS b')).not.toBe(''));
    await client.run(`RPUSH list ${LARGE}`);
    await popped;
    const logs = {
      requests: await entriesOf(client, 'large-request'),
      replies: await entriesOf(client, 'large-reply'),
    };
    await client.run('CONFIG SET commandlog-large-request-max-len 1 commandlog-reply-larger-than -1');
    for (const line of [`SET k ${LARGE}`, 'COMMANDLOG RESET large-reply', 'GET k']) await client.run(line);
    return { ...logs, lengths: await client.runAll('COMMANDLOG LEN large-request', 'COMMANDLOG LEN large-reply') };
  });
  expect(requests.map(([, , [name, first]]) => `${name} ${first}`)).toEqual([
    'RPUSH list',
    'MGET k',
    'AUTH (redacted)',
    'SET k',
  ]);
  expect(replies.map(([, , [name]]) => name)).toEqual(['BLPOP', 'MGET', 'GET']);
});

test('a transaction is logged by the requests that it queues, and by the reply of its EXEC', async () => {
  const client = (await startServer()).resp();
  await client.runAll(LIMITS, 'MULTI', `SET k ${LARGE}`, 'GET k', 'EXEC');
  expect(await entriesOf(client, 'large-request')).toMatchObject([[0, 1529, ['SET', 'k', expect.any(String)], '']]);
  expect(await entriesOf(client, 'large-reply')).toEqual([[0, 1518, ['EXEC'], '']]);
});

test('SLOWLOG is the slow log of COMMANDLOG', async () => {
  const client = (await startServer({ slowlogLogSlowerThan: 0 })).resp();
  await client.runAll('SET k v', 'CONFIG SET slowlog-log-slower-than -1');
  const [slow, same] = await client.runAll('SLOWLOG GET', 'COMMANDLOG GET 10 slow');
  expect(slow.map((entry) => entry[3])).toEqual([['SET', 'k', 'v']]);
  expect(same).toEqual(slow);
  expect(await client.runAll('COMMANDLOG RESET slow', 'SLOWLOG LEN')).toEqual(['OK', 0]);
});
