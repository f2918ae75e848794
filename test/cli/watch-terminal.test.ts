import { expect } from 'vitest';
import { testWith } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';
import { urlOf, watchInTerminal } from './watch-support.js';

const test = testWith('script');
const TOP = ['ZRANGE', 'board', 0, -1, 'REV', 'WITHSCORES'];
const state = (word) => expect.stringMatching(new RegExp(`^${word} `));

test('the table follows writes, aligns wide characters, and fits the window as that changes', async () => {
  const server = await startServer();
  await server.execute('ZADD', 'board', 120, 'ada', 7.5, '李😀');
  const terminal = await watchInTerminal(server, TOP, { height: 8 });
  const title = 'ZRANGE board 0 -1 REV WITHSCORES';
  await terminal.shows([title, '', '1  ada   120', '2  李😀  7.5', '', '', '', `live  ${urlOf(server)}  q quits`]);

  await server.execute('ZADD', 'board', 'inf', '海'.repeat(50), 1, 'd', 0, 'e');
  const narrow = ['1  海海海海海海…  inf', '2  ada            120', '… 3 more rows'];
  terminal.resize(21, 5);
  await terminal.shows(['ZRANGE board 0 -1 RE…', ...narrow, state('live')]);
  terminal.resize(1, 1);
  await terminal.shows(['…']);

  await server.execute('DEL', 'board');
  terminal.resize(40, 3);
  await terminal.shows([title, '(empty)', state('live')]);
});

test("users' control characters and bytes are shown as escapes", async () => {
  const server = await startServer();
  const key = 'k\x1b]0;title\x07';
  await server.execute('RPUSH', key, '\x1b[5mblink', 'a\r\n\tb\x7f', '\x9b6n\u202e', Uint8Array.of(0x9b, 65, 27), '');
  const terminal = await watchInTerminal(server, ['LRANGE', key, 0, -1], { height: 7, env: { NO_COLOR: '1' } });
  await terminal.shows([
    'LRANGE k\\u001b]0;title\\u0007 0 -1',
    '1  \\u001b[5mblink',
    '2  a\\r\\n\\tb\\u007f',
    '3  \\u009b6n\\u202e',
    '4  \\x9bA\\x1b',
    '5  ""',
    state('live'),
  ]);
  expect(terminal.output.stdout).not.toContain('\x1b[0m');
});

test('a search has a row for each document', async () => {
  const server = await startServer();
  await server.execute('FT.CREATE', 'i', 'SCHEMA', 'due', 'NUMERIC');
  await server.execute('HSET', 'a', 'due', 2, 'title', 'Ship');
  await server.execute('HSET', 'b', 'due', 1, 'title', 'Try');
  const terminal = await watchInTerminal(server, ['FT.SEARCH', 'i', '*', 'SORTBY', 'due'], { height: 4 });
  await terminal.shows([
    'FT.SEARCH i * SORTBY due',
    '1  b  due  1  title  Try',
    '2  a  due  2  title  Ship',
    state('live'),
  ]);
});

test('a failing query and a lost connection are shown, and both recover', async () => {
  const server = await startServer();
  const proxy = await startProxy(() => server.port);
  const terminal = await watchInTerminal(proxy, ['GET', 'k'], { height: 3 });
  await terminal.shows(['GET k', '(nil)', state('live')]);
  await server.execute('SADD', 'k', 1);
  await terminal.shows(['GET k', state('WRONGTYPE'), state('failed')]);
  await server.execute('SET', 'k', 'x'.repeat(5_000_000));
  await terminal.shows(['GET k', `${'x'.repeat(59)}…`, state('live')]);

  proxy.isRefusing = true;
  proxy.cut();
  await terminal.shows(['GET k', `${'x'.repeat(59)}…`, state('reconnecting')]);
  await server.execute('SET', 'k', 'new');
  proxy.isRefusing = false;
  await terminal.shows(['GET k', 'new', state('live')]);
});

test.each(['q', '\x03', 'SIGTERM', 'SIGHUP'])('%j ends it, and the terminal is as it was', async (how) => {
  const terminal = await watchInTerminal(await startServer(), ['GET', 'k'], { height: 3 });
  await terminal.shows(['GET k', '(nil)', state('live')]);
  if (how.startsWith('SIG')) terminal.signal(how);
  else terminal.type(how);
  const { stdout } = await terminal.exited;
  expect(stdout.slice(stdout.indexOf('\x1b[?7h'))).toBe('\x1b[?7h\x1b[?25h\x1b[?1049lexit 0, modes restored\r\n');
});

test.each([
  ['--json', ['--json'], {}],
  ['a dumb terminal', [], { TERM: 'dumb' }],
])('%s gets JSON Lines', async (_, flags, env) => {
  const terminal = await watchInTerminal(await startServer(), [...flags, 'MGET', 'k'], { env });
  await terminal.printed(/^\[null\]\r$/m);
  expect(terminal.output.stdout).not.toContain('\x1b');
});
