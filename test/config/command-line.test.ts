import { accessSync, constants, readdirSync } from 'node:fs';
import net from 'node:net';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { PARAMETERS } from '../../server/config/parameters.js';
import { createServer } from '../../server/index.js';
import { reservePort } from '../support/ports.js';
import { scratchFolder, startProcess, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { fileOf, load, problemsOf, tidewatch, writeFiles } from './support.js';

const STOCK_FILE = '/etc/redis/redis.conf';

testWith('redis-server')("Debian's redis.conf loads with one warning, and keeps the data", async ({ skip }) => {
  try {
    accessSync(STOCK_FILE, constants.R_OK);
  } catch {
    skip(`${STOCK_FILE} is for root and the redis group to read`);
  }
  const server = await startProcess(['--config', STOCK_FILE]);
  expect(await server.resp().runAll('SET k v', 'CONFIG GET bind')).toEqual(['OK', ['bind', '127.0.0.1 -::1']]);
  const logged = (await server.stop('SIGTERM')).stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(logged.filter(({ level }) => level >= 40)).toMatchObject([
    { msg: expect.stringMatching(/kept on disk.*foreground.*ignoring Redis's tcp-backlog, .*, jemalloc-bg-thread$/) },
  ]);
  expect(await (await startServer({ dir: server.dir })).resp().run('GET k')).toBe('v');
});

test.each(['json', 'conf'])('what `config` prints as %s loads again', async (format) => {
  const flags = ['--port', '0', '--appendonly', 'no', '--dir', 'a "b"', '--user', 'a on >hunter2', '--pin-bytes', '3k'];
  const variables = { TIDEWATCH_REQUIREPASS: 'hunter2 #1' };
  const [shown, masked] = await Promise.all(
    [['--show-secrets'], []].map(
      (own) => tidewatch(['config', '--format', format, ...own, ...flags], variables).exited,
    ),
  );
  const { settings } = await load({ flags, variables });
  expect(await load({ file: fileOf(shown.stdout) })).toMatchObject({ settings, warnings: [] });

  expect(masked).toMatchObject({ code: 0, stderr: '', stdout: expect.not.stringContaining('hunter2') });
  const file = fileOf(masked.stdout);
  expect((await load({ file, variables, flags: ['--user', 'a on >hunter2'] })).settings).toEqual(settings);
  expect(await problemsOf({ file })).toEqual([
    expect.stringMatching(/^main:\d+: requirepass is masked/),
    expect.stringMatching(/^main:\d+: user is masked/),
  ]);
});

test("each problem takes a line, a user's rules among them", async () => {
  const file = fileOf('\nuser ann on hunter2\nuser bob +@nope');
  const { code, stderr } = await tidewatch(['--config', file, '--timeout', '\x1b[2J']).exited;
  expect(code).toBe(1);
  expect(stderr.replaceAll(file, 'main').split('\n')).toEqual([
    'tidewatch: main:2: user: error in a rule: Syntax error',
    "tidewatch: main:3: user: error in the rule '+@nope': Unknown command or category name in ACL",
    'tidewatch: --timeout must be an integer from 0 to 2147483647, not "\\u001b[2J"',
    '',
  ]);
});

test('a server without any port does not start', async () => {
  const { code, stderr } = await tidewatch(['--config', fileOf('port 0\nhttp-port 0')]).exited;
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/^tidewatch: every port is off.*\n$/) });
});

test('--help has every setting under a heading, within 100 columns', async () => {
  const { stdout } = await tidewatch(['--help']).exited;
  for (const { name, topic } of PARAMETERS)
    expect(stdout).toMatch(new RegExp(`^${topic}:\n(.+\n)*  --${name}\\s`, 'm'));
  expect(stdout).not.toMatch(/^.{101}/m);
});

test("loglevel takes Redis's names and pino's, also while the server runs", async () => {
  const messages = [];
  const logger = pino({ level: 'warn' }, { write: (line) => messages.push(JSON.parse(line).msg) });
  const aclfile = writeFiles({ acl: 'user default on >other ~* +@all' });
  const client = (await startServer({ logger, aclfile, requirepass: 'unused', loglevel: 'nothing' })).resp();
  await client.runAll('AUTH other', 'CONFIG SET loglevel error', 'ACL LOAD');
  expect(messages).toEqual([]);
  await client.runAll('CONFIG SET loglevel WARNING', 'ACL LOAD');
  expect(messages).toEqual([expect.stringContaining('requirepass is not used')]);
  expect(logger.level).toBe('warn');
});

test("Redis's append-only files are not passed over in silence", async () => {
  const messages = [];
  const logger = pino({ level: 'warn' }, { write: (line) => messages.push(JSON.parse(line).msg) });
  const dir = scratchFolder();
  writeFiles({ 'appendonlydir/appendonly.aof.manifest': '' }, dir);
  await startServer({ logger, dir });
  expect(messages).toEqual([expect.stringContaining("Redis's append-only files")]);
  expect(readdirSync(`${dir}/appendonlydir`)).toHaveLength(1);
});

/** Set aside for documentation, so no machine has it. */
const ABSENT = '192.0.2.77';

test('both ports listen on every address, and an optional one may be missing', async () => {
  const server = await startServer({ bind: `-${ABSENT} 127.0.0.1 127.0.0.2`, httpPort: 0, protectedMode: false });
  expect(server.hosts).toEqual(['127.0.0.1', '127.0.0.2']);
  for (const host of server.hosts) {
    expect((await fetch(`http://${host}:${server.httpPort}/health`)).status).toBe(200);
    const reply = await net.connect(server.port, host).end('PING\r\n').toArray();
    expect(reply.join('')).toBe('+PONG\r\n');
  }
});

test.each([`127.0.0.1 ${ABSENT}`, `-${ABSENT}`])('bind %s fails, and leaves no port taken', async (bind) => {
  const port = await reservePort();
  await expect(createServer({ bind, port, httpPort: false, protectedMode: false })).rejects.toThrow(
    `cannot listen on ${ABSENT}:${port}: this machine has no such address`,
  );
  expect(await (await startServer({ port })).resp().run('PING')).toBe('PONG');
});
