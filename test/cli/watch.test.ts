import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { reservePort } from '../support/ports.js';
import { eventually, launch } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';
import { tidewatch, urlOf, watchLine } from './watch-support.js';

const linesOf = ({ output }) => output.stdout.split('\n').slice(0, -1);
const hasPrinted = (watcher, ...lines) => eventually(() => expect(linesOf(watcher)).toEqual(lines));

async function expectFailure(args, code, message) {
  const result = await tidewatch('watch', ...args).exited;
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(/^tidewatch: .*\n$/) });
  expect(result.stderr).toContain(message);
}

test('help lists the subcommands, and each has its own', async () => {
  const [general, own] = await Promise.all([tidewatch('--help').exited, tidewatch('watch', '--help').exited]);
  expect(general).toMatchObject({ code: 0, stdout: expect.stringMatching(/--port.*tidewatch watch/s) });
  expect(own).toMatchObject({ code: 0, stdout: expect.stringMatching(/--url URL .*redis:\/\/127.0.0.1:7379/) });
});

test.each([
  ['', 'COMMAND is missing (see tidewatch watch --help)'],
  ['--uri x GET k', 'unknown flag "--uri"'],
  ['--url', '--url needs a value'],
  ['--json=1 --url x GET k', '--json takes no value'],
  ['--url ftp://127.0.0.1 GET k', '--url: the URL must start with'],
  ['GET k --url redis://127.0.0.1:1', '--url goes before GET'],
])('bad usage exits with 2: watch %s', (line, message) => expectFailure(line.split(' ').filter(Boolean), 2, message));

test('a server that cannot be reached fails at once, and no password is shown', async () => {
  const { port, httpPort } = await startServer({ httpPort: 0 });
  const closed = `127.0.0.1:${await reservePort()}`;
  const cases = [
    [`redis://me:secret@${closed}`, `cannot connect to redis://${closed}: nothing listens there`],
    [`wss://${closed}/ws?token=secret`, `cannot connect to wss://${closed}/ws: nothing listens there`],
    [`ws://127.0.0.1:${httpPort}`, "Tidewatch's is /ws"],
    [`rediss://127.0.0.1:${httpPort}`, 'does not speak TLS'],
    [`redis://127.0.0.1:${port}/99`, 'ERR DB index is out of range'],
  ];
  await Promise.all(cases.map(([url, message]) => expectFailure(['--url', url, 'GET', 'k'], 1, message)));
});

test('a refused query fails at once, and does not run', async () => {
  const server = await startServer();
  await server.execute('SET', 'k', 'old');
  const cases = [
    [['SET', 'k', 'new'], 'ERR '],
    [['HGETALL', 'k'], 'WRONGTYPE '],
    [['NO\x1b[2JSUCH'], '\\u001b[2J'],
  ];
  await Promise.all(cases.map(([query, message]) => expectFailure(['--url', urlOf(server), ...query], 1, message)));
  expect(await server.execute('GET', 'k')).toBe('old');
});

test.each(['redis', 'ws'])("a pipe gets each result as a line of the protocol's JSON, over %s", async (scheme) => {
  const server = await startServer({ httpPort: 0 });
  const url = scheme === 'ws' ? `ws://127.0.0.1:${server.httpPort}/ws` : urlOf(server);
  const watcher = tidewatch('watch', `--url=${url}`, 'ZRANGE', 'z', '-inf', '+inf', 'BYSCORE', 'WITHSCORES');
  await hasPrinted(watcher, '[]');
  await server.execute('ZADD', 'z', '-inf', Uint8Array.of(255), 1, '李\n\x9b');
  const rows = '[[{"base64":"/w=="},"-inf"],["李\\n\\u009b",1]]';
  await hasPrinted(watcher, '[]', rows);
  await server.execute('SET', 'z', 1);
  const error = '{"error":{"code":"WRONGTYPE","message":"Operation against a key holding the wrong kind of value"}}';
  await hasPrinted(watcher, '[]', rows, error);
  await server.execute('DEL', 'z');
  await hasPrinted(watcher, '[]', rows, error, '[]');
});

test("dashes after the command are the query's", async () => {
  const server = await startServer();
  const keys = ['-1', '--help', '--', '-h', '--url', '--version'];
  await server.execute(['MSET', ...keys.flatMap((key) => [key, key])]);
  await hasPrinted(tidewatch('watch', '--url', urlOf(server), 'MGET', ...keys), JSON.stringify(keys));
});

test('a lost connection is reported once on standard error, and repeats no line', async () => {
  const server = await startServer();
  const proxy = await startProxy(() => server.port);
  const watcher = tidewatch('watch', '--url', urlOf(proxy), 'GET', 'k');
  await hasPrinted(watcher, 'null');
  proxy.cut();
  const report = /^tidewatch: reconnecting to .*\ntidewatch: connected again\n$/;
  await eventually(() => expect(watcher.output.stderr).toMatch(report));
  await server.execute('SET', 'k', 1);
  await hasPrinted(watcher, 'null', '"1"');
});

test('it ends quietly when the pipe closes', async () => {
  const server = await startServer();
  const shell = launch('sh', ['-c', `{ ${watchLine(server, 'GET', 'n')}; echo "exit $?" >&2; } | head -n 1`]);
  await hasPrinted(shell, 'null');
  await eventually(async () => {
    await server.execute('INCR', 'n');
    expect(shell.output.stderr).toBe('exit 0\n');
  });
});

test.runIf(existsSync('/dev/full'))('output that cannot be written is a failure', async () => {
  const result = await launch('sh', ['-c', `${watchLine(await startServer(), 'GET', 'n')} > /dev/full`]).exited;
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/^tidewatch: .*no space left.*\n$/) });
});

test('results do not queue up for a slow reader, who then gets the newest', async () => {
  const server = await startServer();
  const proxy = await startProxy(() => server.port);
  const watcher = tidewatch('watch', '--url', urlOf(proxy), 'LRANGE', 'list', 0, -1);
  await hasPrinted(watcher, '[]');
  watcher.child.stdout.pause();
  // One line is more than a pipe holds, and each later change is small on the wire.
  await server.execute('RPUSH', 'list', 'x'.repeat(1_000_000));
  for (let i = 0; i < 50; i++) {
    await server.execute('RPUSH', 'list', `row ${i}`);
    await eventually(() => expect(proxy.passages.some(({ down }) => down.includes(`"row ${i}"`))).toBe(true));
  }
  watcher.child.stdout.resume();
  await watcher.printed(/"row 49"\]\n$/);
  expect(linesOf(watcher).length).toBeLessThan(15);
});
