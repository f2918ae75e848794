import { readFileSync } from 'node:fs';
import net from 'node:net';
import { expect, test } from 'vitest';
import { createServer, StartError } from '../../server/index.js';
import { LiveClient } from '../support/live.js';
import { reservePort } from '../support/ports.js';
import { launch, PROJECT, scratchFolder, startProcess, TIDEWATCH_BIN } from '../support/programs.js';
import { startServer } from '../support/server.js';

const tidewatch = (...args) => launch(process.execPath, [TIDEWATCH_BIN, ...args], { cwd: scratchFolder() }).exited;

test('--version and --help', async () => {
  const { version } = JSON.parse(readFileSync(`${PROJECT}/package.json`, 'utf8'));
  expect(await tidewatch('--version')).toMatchObject({ code: 0, stdout: `${version}\n` });
  const { code, stdout } = await tidewatch('--help');
  expect(code).toBe(0);
  for (const text of ['--port PORT', '7379', '--http-port', '8080', '--bind', '127.0.0.1', '--dir', '--demo']) {
    expect(stdout).toContain(text);
  }
});

test.each([
  ['--prot 1', /unknown flag "--prot"/],
  ['--port', /--port needs a value/],
  ['--port --demo', /--port needs a value/],
  ['--port seven', /--port must be a port number from 0 to 65535, not "seven"/],
  ['--http-port=70000', /--http-port must be a port number from 0 to 65535, not 70000/],
  ['--bind a/b', /--bind must be an IP address or a host name/],
  ['--demo=maybe', /--demo must be/],
  ['serve', /"serve"/],
])('%s gives one clear line', async (flags, message) => {
  const { code, stdout, stderr } = await tidewatch(...flags.split(' '));
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).toMatch(/^tidewatch: .*\n$/);
  expect(stderr).toMatch(message);
});

test.each([
  ['--port', '--http-port'],
  ['--http-port', '--port'],
])('a taken %s gives one clear line', async (takenFlag, freeFlag) => {
  const { port } = await startServer();
  const { code, stderr } = await tidewatch(takenFlag, port, freeFlag, 0);
  expect({ code, stderr }).toEqual({
    code: 1,
    stderr: `tidewatch: cannot listen on 127.0.0.1:${port}: the port is in use\n`,
  });
});

test.each(['SIGINT', 'SIGTERM'])('%s closes cleanly, whatever clients are doing', async (signal) => {
  const server = await startProcess();
  const live = await LiveClient.open(server);
  await live.watch('GET k');
  const blocked = server.resp();
  blocked.run('BLPOP never 1000');
  await server.resp().runAll('SET k 1 EX 1000', 'GETWATCH other', 'RESET');
  const unfinished = net.connect(server.httpPort, '127.0.0.1').on('error', () => {});
  unfinished.write('GET /health HTTP/1.1\r\n');
  await fetch(`http://127.0.0.1:${server.httpPort}/health`);
  expect(await server.stop(signal)).toMatchObject({ code: 0, signal: null, stderr: '' });
  expect(await live.closed).toBe(1001);
});

test('createServer rejects a bad option, and leaves no port taken when it fails', async () => {
  await expect(createServer({ prot: 1 })).rejects.toThrow(new StartError('unknown option prot; did you mean port?'));
  const [port, { port: taken }] = [await reservePort(), await startServer()];
  await expect(createServer({ port, httpPort: taken })).rejects.toThrow(/the port is in use/);
  expect(await (await startServer({ port })).resp().run('PING')).toBe('PONG');
});
