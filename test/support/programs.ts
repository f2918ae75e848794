import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { onTestFinished, test } from 'vitest';
import { reservePort } from './ports.js';
import { findReferenceServer, ORACLE, REFERENCE_SERVERS } from './reference-servers.js';
import { connectResp } from './server.js';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
export const TIDEWATCH_BIN = path.join(PROJECT, 'dist/server/cli/main.js');

const DEBIAN_PACKAGES = {
  etcd: 'etcd-server',
  script: 'bsdutils',
  cc: 'gcc',
  'redis-cli': 'redis-tools',
  'redis-benchmark': 'redis-tools',
};

const referenceNamed = (name) => (name === 'redis-server' ? ORACLE : name in REFERENCE_SERVERS ? name : undefined);

function howToGet(name) {
  const reference = REFERENCE_SERVERS[referenceNamed(name)];
  if (reference) return `.ci/debian-server ${reference.debian.join(' ')}`;
  return `apt-get install ${DEBIAN_PACKAGES[name] ?? name}`;
}

/** A program in PATH, or one of the reference servers. */
export function findProgram(name) {
  if (referenceNamed(name)) return findReferenceServer(referenceNamed(name));
  const candidates = process.env.PATH.split(path.delimiter).map((folder) => path.join(folder, name));
  return candidates.find((candidate) => existsSync(candidate));
}

/** `test`, for tests that need system programs. Without one they are skipped, or fail in CI. */
export function testWith(...programs) {
  return testUnlessMissing(programs.filter((name) => !findProgram(name)));
}

/** The same, where the caller has looked for what it needs. */
export function testUnlessMissing(missing) {
  if (missing.length === 0) return test;
  const advice = `${missing.join(' and ')} not found: run "${missing.map(howToGet).join('; ')}"`;
  if (process.env.CI) throw new Error(advice);
  process.stderr.write(`Skipping tests, ${advice}\n`);
  return test.skip;
}

/** Waits until `check` stops throwing, and returns what it returns. Unlike `vi.waitFor`, it moves no fake timers. */
export async function eventually(check, timeout = 20_000) {
  for (const giveUpAt = performance.now() + timeout; ; await sleep(5)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > giveUpAt) throw error;
    }
  }
}

export function scratchFolder() {
  const folder = mkdtempSync(path.join(tmpdir(), 'tidewatch-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** A child process that is killed when the test ends. `exited` gives its code, signal and output. */
export function launch(program, args, options = {}) {
  const child = spawn(program, args.map(String), options);
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream]?.setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
    });
  }
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  const stop = (signal = 'SIGKILL') => {
    child.kill(signal);
    return exited;
  };
  onTestFinished(() => stop());
  const printed = (pattern) =>
    Promise.race([
      eventually(() => pattern.exec(output.stdout) ?? Promise.reject(new Error(`no ${pattern} in ${output.stdout}`))),
      exited.then(
        ({ stdout, stderr }) => pattern.exec(stdout) ?? Promise.reject(new Error(`ended: ${stderr}${stdout}`)),
      ),
    ]);
  return { child, output, exited, stop, printed };
}

/** The built `tidewatch` command, on free ports unless the flags name others. */
export async function startProcess(flags = [], { dir = scratchFolder(), nodeFlags = [], http = true } = {}) {
  const launched = launch(process.execPath, [
    ...nodeFlags,
    TIDEWATCH_BIN,
    '--port',
    0,
    '--http-port',
    http ? 0 : 'off',
    '--dir',
    dir,
    ...flags,
  ]);
  const ready = http ? /redis:\S+:(\d+)\s.*ws:\S+:(\d+)\/ws/s : /redis:\S+:(\d+)\s/;
  const [, port, httpPort] = (await launched.printed(ready)).map(Number);
  return { ...launched, dir, port, httpPort, resp: () => connectResp(port) };
}

/** `server` names one of `REFERENCE_SERVERS`. */
export async function startRedis(flags = [], { dir = scratchFolder(), server = ORACLE } = {}) {
  const port = await reservePort();
  // SORT ALPHA follows the locale in Redis, and byte order in Tidewatch.
  const env = { ...process.env, LC_ALL: 'C' };
  const isolation = ['--port', port, '--bind', '127.0.0.1', '--dir', dir, '--save', ''];
  const launched = launch(findProgram(server), [...isolation, ...flags], { env });
  await launched.printed(/Ready to accept connections/);
  return { ...launched, dir, port, resp: () => connectResp(port) };
}

/** Stops a process. A signal takes a moment to reach each thread, so where the system shows their states this waits. */
export async function freeze(child) {
  child.kill('SIGSTOP');
  const threads = `/proc/${child.pid}/task`;
  if (!existsSync(threads)) return;
  const isStopped = (id) => /^State:\s+T/m.test(readFileSync(path.join(threads, id, 'status'), 'utf8'));
  while (!readdirSync(threads).every(isStopped)) await sleep(1);
}
