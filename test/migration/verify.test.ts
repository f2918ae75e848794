import { expect } from 'vitest';
import { redisUrl, start } from '../backup/support.js';
import { eventually, startRedis, testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';
import { verify } from './support.js';

const test = testWith('redis-server');
const many = (make) => Array.from({ length: 700 }, (_, i) => make(i));

/** Each value takes several pages. */
const DATA = [
  'SETRANGE string 600000 end',
  `RPUSH list ${many((i) => i).join(' ')}`,
  `SADD set ${many((i) => `m${i}`).join(' ')}`,
  `HSET hash ${many((i) => `f${i} ${i}`).join(' ')}`,
  `ZADD zset -inf low ${many((i) => `${i / 10} m${i}`).join(' ')}`,
  ...['entries', 'owners', 'position', 'last'].flatMap((key) => [
    ...many((i) => `XADD ${key} ${i + 1} f v`),
    `XGROUP CREATE ${key} g 0`,
    `XREADGROUP GROUP g ann COUNT 600 STREAMS ${key} >`,
  ]),
  ...['PFADD counted a b c', 'MSET type 1 forever 1 gone 1', 'SET near 1 EX 1000', 'SET far 1 EX 1000'],
];

test("it finds a field's deadline that was lost or moved, also beside a server that has none", async () => {
  const [a, b, old] = await Promise.all([startRedis(), startServer(), startRedis([], { server: 'redis-7.0' })]);
  const data = ['lost', 'moved', 'same'].map((key) => `HSETEX ${key} EX 1000 FIELDS 1 f 1`);
  await a.resp().runAll(...data);
  await b.resp().runAll(...data, 'HPERSIST lost FIELDS 1 f', 'HEXPIRE moved 2000 FIELDS 1 f');
  await old.resp().runAll('HSET lost f 1', 'HSET moved f 1', 'HSET same f 1');
  const { stdout } = await verify(a, b, '--tolerance', 60);
  expect(stdout).toMatch(/"lost".*the field "f" expires only on A/);
  expect(stdout).toMatch(/"moved".*the field "f" expires [\d.]+ s later on B/);
  expect(stdout).toContain('2 differences');
  expect((await verify(a, old)).stdout).toContain('3 differences');
});

test('it finds Redis and Tidewatch equal, and then every kind of difference', async () => {
  const [a, b] = await Promise.all([startRedis(['--databases', 32]), startServer()]);
  const [ours, theirs] = [a.resp(), b.resp()];
  await Promise.all([ours.runAll(...DATA, 'PFCOUNT counted'), theirs.runAll(...DATA, 'EXPIRE near 1020')]);
  expect(await verify(a, b, '--tolerance', 60)).toMatchObject({
    code: 0,
    stdout: 'Compared 15 keys: 0 differences.\n',
  });

  await ours.runAll('XADD entries 701 f v', 'SELECT 20', 'SET beyond 1');
  await ours.send('FUNCTION', 'LOAD', "#!lua name=lib\nredis.register_function('f', function() end)");
  await theirs.runAll(
    ...['SETRANGE string 599999 x', 'LSET list 600 x', 'SREM set m650', 'SADD set x', 'HSET hash f650 x'],
    ...['ZINCRBY zset 0.001 m650', 'XADD entries 701 f x', 'XCLAIM owners g bo 0 500', 'XGROUP SETID position g 5'],
    ...[
      'XSETID last 900',
      'DEL type gone',
      'SADD type 1',
      'EXPIRE forever 1000',
      'EXPIRE far 2000',
      'PFADD counted d e f g',
    ],
    ...['SELECT 3', 'SET \x1b[2J\xff"\n 1'],
  );
  const { code, stdout } = await verify(a, b, '--tolerance', 60);
  expect(code).toBe(1);
  expect(stdout.split('\n')).toEqual([
    expect.stringMatching(/^db 0 "counted": the length is \d+ on A and \d+ on B$/),
    'db 0 "entries": the entries differ at "701-0"',
    expect.stringMatching(/^db 0 "far": it expires 10\d\d\.\d s later on B$/),
    'db 0 "forever": it expires only on B',
    'db 0 "gone": only on A',
    'db 0 "hash": the field "f650" differs',
    `db 0 "last": the stream's last-generated-id differs`,
    'db 0 "list": the element at index 600 differs',
    'db 0 "owners": the pending entries of the group "g" differ at "500-0"',
    'db 0 "position": the groups differ at "g"',
    'db 0 "set": the members differ',
    'db 0 "string": the value differs',
    'db 0 "type": the type is "string" on A and "set" on B',
    'db 0 "zset": the element at index 651 differs',
    'db 3 "\\x1b[2J\\xff\\x22\\x0a": only on B',
    'db 20 "beyond": only on A',
    'library "lib": only on A',
    'Compared 17 keys: 17 differences.',
    '',
  ]);
  expect((await verify(a, b, '--show', 1)).stdout.split('\n')).toHaveLength(3);
});

test('a type that Redis lacks is compared by its DUMP', async () => {
  const [a, b] = await Promise.all([startServer(), startServer()]);
  const [ours, theirs] = [a.resp(), b.resp()];
  await ours.runAll('BF.ADD same x', 'BF.ADD other x');
  for (const key of ['same', 'other']) await theirs.send('RESTORE', key, 0, await ours.send('DUMP', key));
  await theirs.run('BF.ADD other y');
  const stdout = 'db 0 "other": the DUMP differs\nCompared 2 keys: 1 difference.\n';
  expect(await verify(a, b)).toMatchObject({ code: 1, stdout });
});

test('a key that differs only for a moment is equal, and one that keeps changing is told apart', async () => {
  const [a, b] = await Promise.all([startRedis(), startRedis()]);
  const [ours, theirs] = [a.resp(), b.resp()];
  const network = await startProxy(() => b.port);
  await Promise.all([ours.runAll('SET late new', 'SET hot 100'), theirs.runAll('SET late old', 'SET hot 100')]);
  for (const client of [a.resp(), b.resp()]) await client.runAll('SELECT 1', 'SET last 1');
  // The first look again is after a quarter of this, and by then a report of progress is due.
  const patient = start('verify', redisUrl(a), redisUrl(network), '--settle', 8.4);
  await eventually(() => expect(network.passages[0]?.down).toContain('\r\nold\r\n'));
  await theirs.run('SET late new');
  expect(await patient.exited).toMatchObject({
    code: 0,
    stdout: 'Compared 3 keys: 0 differences.\n',
    stderr: expect.stringContaining('Compared 3 of about 3 keys\n'),
  });

  await ours.run('SET hot 100000000');
  await theirs.run('SET hot 900000000');
  // Through a proxy in this process, it cannot look again while the writes below are held up.
  const hasty = start('verify', redisUrl(await startProxy(() => a.port)), redisUrl(b), '--settle', 1);
  while (hasty.child.exitCode === null) await ours.run('INCR hot');
  expect(await hasty.exited).toMatchObject({
    code: 3,
    stdout:
      'db 0 "hot": keeps changing (the value differs)\nCompared 3 keys: 0 differences, and 1 key that kept changing.\n',
  });
});

test('what it could not compare is never reported as equal or different', async () => {
  const [a, b] = await Promise.all([startRedis(), startRedis()]);
  const failed = (text) => ({ code: 2, stdout: '', stderr: expect.stringContaining(text) });
  expect(await verify(a, await startProxy(() => a.port))).toMatchObject(failed('the same server'));
  expect(await verify(a, await startProxy(() => undefined))).toMatchObject(failed('redis://127.0.0.1'));
  expect(await verify(a, 'localhost')).toMatchObject(failed('B must be a URL'));
  await a.resp().run('SET k 1');
  await b.resp().runAll('SET k 1', 'ACL SETUSER default -getrange');
  expect(await verify(a, b)).toMatchObject(failed('refused GETRANGE: NOPERM'));
});
