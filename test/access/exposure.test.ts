import { expect, test } from 'vitest';
import { LiveClient } from '../support/live.js';
import { launch, scratchFolder, startProcess, TIDEWATCH_BIN } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { codeOf, codesOf, SECRET } from './support.js';

/** No machine has the second address, so this counts as beyond loopback and listens on loopback alone. */
const bind = ['127.0.0.1', '-192.0.2.1'];

/** What PING gets over a WebSocket with these headers. */
const pingWith = (server, headers) =>
  LiveClient.open(server, { headers }).then(
    async (live) => live.command('PING').then(({ value, code }) => value ?? code),
    ({ message }) => Number(/\d{3}/.exec(message)[0]),
  );

test('a bind beyond loopback with an open default user refuses to start, and says how to fix it', async () => {
  const flags = ['--bind', '0.0.0.0', '--port', 0, '--http-port', 0, '--dir', scratchFolder()];
  const { code, stderr } = await launch(process.execPath, [TIDEWATCH_BIN, ...flags]).exited;
  expect(code).toBe(1);
  expect(stderr).toMatch(/0\.0\.0\.0.*--requirepass.*--protected-mode no/);
});

test.for([
  [{ protectedMode: false }, 'PONG'],
  [{ requirepass: 'sesame' }, 'NOAUTH'],
  [{ jwtSecret: SECRET }, 'NOAUTH'],
  [{ user: ['default off'] }, 'NOAUTH'],
])('it starts with %j', async ([options, reply]) => {
  const server = await startServer({ bind, ...options });
  expect(codeOf(await server.resp().run('PING'))).toBe(reply);
});

test.for(['CONFIG SET requirepass ', 'ACL SETUSER default nopass'])('"%s" does not open it later', async (line) => {
  const server = await startServer({ bind, httpPort: 0, requirepass: 'sesame' });
  const [admin, early] = [server.resp(), server.resp()];
  await early.run('PING');
  expect(await admin.runAll('AUTH sesame', line)).toEqual(['OK', 'OK']);
  for (const client of [early, server.resp()]) {
    expect(await codesOf(client, 'PING', 'AUTH default x', 'HELLO 3 AUTH default x')).toEqual(Array(3).fill('DENIED'));
  }
  expect(await pingWith(server, {})).toBe('DENIED');
  await admin.run('CONFIG SET protected-mode no');
  expect(await early.run('PING')).toBe('PONG');
});

test('pages may connect from the origins that are listed, in any spelling, until they are not', async () => {
  const flags = [
    '--allow-origin',
    'https://App.example:443/,http://localhost:5173',
    '--allow-origin',
    'https://bücher.example',
  ];
  const server = await startProcess(flags);
  const from = (origin) => pingWith(server, { origin });
  const listed = ['https://app.example', 'http://localhost:5173', 'https://xn--bcher-kva.example'];
  const others = ['http://app.example', 'https://app.example.evil.example', 'https://app.example:8443', 'null'];
  expect(await Promise.all([...listed, ...others].map(from))).toEqual([
    ...Array(3).fill('PONG'),
    ...Array(4).fill(403),
  ]);
  await server.resp().run('CONFIG SET allow-origin https://other.example');
  expect(await from('https://app.example')).toBe(403);
  await expect(startServer({ allowOrigin: 'app.example' })).rejects.toThrow('such as https://app.example.com');
});

test('behind a proxy, the public name must be listed, and an open default user stays closed', async () => {
  const server = await startServer({ httpPort: 0, allowOrigin: 'https://db.example' });
  const proxied = [{ host: 'db.example', origin: 'https://db.example' }, { 'x-forwarded-for': '192.0.2.1' }];
  const answers = () =>
    Promise.all([{ host: 'rebound.example' }, ...proxied].map((headers) => pingWith(server, headers)));
  expect(await answers()).toEqual([403, 'DENIED', 'DENIED']);
  await server.execute(['CONFIG', 'SET', 'requirepass', 'sesame']);
  expect(await answers()).toEqual([403, 'NOAUTH', 'NOAUTH']);
  const live = await LiveClient.open(server, { headers: proxied[0] });
  expect((await live.ask({ type: 'auth', password: 'sesame' })).value).toBe('OK');
});

test('the demo user exists only with the demo, and can touch only the board', async () => {
  const [demo, plain] = await Promise.all([true, false].map((demo) => startServer({ demo, requirepass: 'sesame' })));
  const lines = ['AUTH (demo) x', 'ZADD leaderboard 1 ada', 'ZADD other 1 ada', 'DEL leaderboard', 'KEYS *', 'INFO'];
  expect(await codesOf(demo.resp(), ...lines)).toEqual(['OK', 1, ...Array(4).fill('NOPERM')]);
  expect(codeOf(await plain.resp().run(lines[0]))).toBe('WRONGPASS');
});
