import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { FakeClock } from '../support/clock.js';
import { eventually, scratchFolder, startProcess } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { filesOf, fileWith, redisUrl, scratchPath, start, succeed, tidewatch } from './support.js';

const NO_BACKUP = failure(expect.stringContaining('no backup is open'));
const ACCOUNTS = Array.from({ length: 20_000 }, (_, i) => `account:${i}`);

const openAccounts = (client) => client.send('MSET', ...ACCOUNTS.flatMap((key) => [key, 0]));
const running = async (client) => Number(/backups_in_progress:(\d+)/.exec(await client.run('INFO persistence'))[1]);
const recordsOf = (text) => text.trim().split('\n').slice(1, -1).map(JSON.parse);

test('a backup under writes keeps an invariant across keys, and a killed server has a folder to back up', async () => {
  const server = await startProcess();
  const client = server.resp();
  await openAccounts(client);
  let transfers = 0;
  let writesDuringBackup = 0;
  const transfer = async () => {
    const [from, to] = [7919, 104_729].map((step) => ACCOUNTS[(transfers * step) % ACCOUNTS.length]);
    await client.runAll('MULTI', `DECR ${from}`, `INCR ${to}`, `RPUSH a-log ${to}`, 'HINCRBY totals moved 1', 'EXEC');
    transfers++;
    writesDuringBackup += await running(client);
  };
  const expectBalanced = (text) => {
    const records = recordsOf(text);
    const balances = records.filter(({ type }) => type === 'string').map(({ value }) => Number(value));
    const logged = records.filter(({ key }) => key === 'a-log').flatMap(({ value }) => value).length;
    expect([balances.length, balances.reduce((sum, balance) => sum + balance)]).toEqual([ACCOUNTS.length, 0]);
    expect(records.at(-1).value).toEqual([['moved', String(logged)]]);
    return logged;
  };

  await transfer();
  // Through a proxy in this process, the backup cannot go on while the transfers are held up.
  const backup = start('backup', '--url', redisUrl(await startProxy(() => server.port)));
  while (backup.child.exitCode === null) await transfer();
  expect(writesDuringBackup).toBeGreaterThan(1);
  expect(expectBalanced((await backup.exited).stdout)).toBeLessThan(transfers);

  const refusal = await tidewatch('backup', '--dir', server.dir);
  expect([refusal.code, refusal.stdout]).toEqual([1, '']);
  expect(refusal.stderr).toMatch(/is in use by another Tidewatch \(process \d+\): back up that server with --url/);
  await server.stop();
  const files = filesOf(server.dir);
  expect(expectBalanced((await succeed('backup', '--dir', server.dir)).stdout)).toBe(transfers);
  expect(filesOf(server.dir)).toEqual(files);
});

test('BACKUP holds the data of its version through flushes and expiry, in bounded chunks', async () => {
  const clock = new FakeClock();
  const server = await startServer({ clock });
  const [reader, writer] = [server.resp(), server.resp()];
  await Promise.all([openAccounts(writer), writer.runAll('SET brief 1 PX 500', 'SET gone 1 PX 5', 'SADD set a')]);
  clock.step(10);
  const version = await reader.run('BACKUP OPEN jsonl');
  expect(version).toBeGreaterThan(0);
  await writer.runAll('SADD set b', 'FLUSHALL');
  clock.advance(1000);
  const chunks = [];
  while (typeof chunks.at(-1) !== 'number') chunks.push(await reader.run('BACKUP NEXT'));
  expect(chunks.pop()).toBe(ACCOUNTS.length + 2);
  expect(Math.max(...chunks.map((chunk) => chunk.length))).toBeLessThan(70_000);
  const records = recordsOf(chunks.join(''));
  expect(records.map(({ key }) => key)).toEqual([...ACCOUNTS.toSorted(), 'brief', 'set']);
  expect(records.at(-1).value).toEqual(['a']);
  expect([await reader.run('BACKUP NEXT'), await running(reader)]).toEqual([NO_BACKUP, 0]);
});

test('backups are bounded in number, and end with their connection or when idle', async () => {
  const clock = new FakeClock();
  const server = await startServer({ clock });
  const [extra, leaving, closing, idle, busy] = Array.from({ length: 5 }, server.resp);
  await openAccounts(extra);
  for (const client of [leaving, closing, idle, busy, busy]) await client.run('BACKUP OPEN RDB');
  expect(await extra.runAll('BACKUP OPEN RDB', 'BACKUP NEXT', 'BACKUP OPEN xml')).toEqual([
    failure('ERR too many backups are running: the limit is 4'),
    NO_BACKUP,
    failure('ERR the format must be JSONL or RDB'),
  ]);
  leaving.close();
  await closing.run('BACKUP CLOSE');
  await eventually(async () => expect(await running(extra)).toBe(2));
  clock.advance(100_000);
  // A chunk is empty where the server only looked at keys.
  let chunk = '';
  while (chunk === '') chunk = await busy.run('BACKUP NEXT');
  expect(chunk).toMatch(/^REDIS0010/);
  clock.advance(20_000);
  expect([await idle.run('BACKUP NEXT'), await running(extra)]).toEqual([NO_BACKUP, 1]);
});

test.each(['a lost connection', 'SIGINT'])(
  'after %s the earlier FILE is as it was, and no other is left',
  async (end) => {
    const server = await startServer();
    await server.resp().run('SETRANGE large 400000000 x');
    const proxy = await startProxy(() => server.port);
    const file = fileWith('earlier');
    const backup = start('backup', file, '--url', redisUrl(proxy));
    await eventually(() => expect(readdirSync(path.dirname(file))).toHaveLength(2));
    if (end === 'SIGINT') backup.child.kill(end);
    else proxy.cut();
    const expected = end === 'SIGINT' ? { signal: end } : { code: 1, stderr: expect.stringContaining('was cut off') };
    expect(await backup.exited).toMatchObject(expected);
    expect(filesOf(path.dirname(file))).toEqual({ backup: 'earlier' });
  },
);

test("a folder with only Redis's dump is backed up, into a file that only its owner reads", async () => {
  const [server, dir, file] = [await startServer(), scratchFolder(), scratchPath('copy')];
  await server.resp().run('SET k v');
  await succeed('backup', path.join(dir, 'dump.rdb'), '--url', redisUrl(server));
  await succeed('backup', file, '--dir', dir);
  expect(recordsOf(readFileSync(file, 'utf8'))).toEqual([{ db: 0, key: 'k', type: 'string', value: 'v' }]);
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test('a source or FILE that cannot be used is named', async () => {
  const [dir, url] = [scratchFolder(), redisUrl(await startServer())];
  writeFileSync(path.join(dir, 'notes'), '');
  const cases = [
    [['--dir', path.join(dir, 'typo')], 1, 'typo does not exist'],
    [['--dir', dir], 1, 'is no data folder'],
    [['--url', url, path.join(dir, 'no/file')], 1, 'cannot write'],
    [['--url', url, '--dir', dir], 2, 'not both'],
    [['--url', url, '--format', 'xml'], 2, '--format must be jsonl or rdb'],
  ];
  for (const [args, code, message] of cases) {
    expect(await tidewatch('backup', ...args)).toMatchObject({ code, stderr: expect.stringContaining(message) });
  }
  expect(readdirSync(dir)).toEqual(['notes']);
});
