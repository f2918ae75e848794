import { expect, test } from 'vitest';
import { machineMemoryBytes } from '../../server/memory/process.js';
import { startProcess } from '../support/programs.js';
import { figure, fill, KB, MB } from './support.js';

const heapOf = async (flags, nodeFlags) =>
  figure((await startProcess(flags, { nodeFlags, http: false })).resp(), 'heap_limit');

test('the heap fits the machine or process-memory, unless Node was given a size', async () => {
  expect(await heapOf([])).toBeGreaterThan(0.7 * machineMemoryBytes());
  expect(await heapOf(['--process-memory', '100gb'])).toBe(90 * KB * MB);
  expect(await heapOf(['--heap-size', '9gb'], ['--max-old-space-size=200'])).toBe(200 * MB);
});

test('heap-size is guarded, in the one process that signals reach', async () => {
  const server = await startProcess(['--heap-size', '64mb']);
  const client = server.resp();
  expect(await figure(client, 'heap_limit')).toBe(64 * MB);
  expect(await figure(client, 'process_id')).toBe(server.child.pid);
  const count = await fill(client, (i) => ['SET', i, 'x'.repeat(10 * KB)]);
  await server.stop('SIGKILL');
  await client.closed;

  const again = await startProcess(['--heap-size', '64mb'], { dir: server.dir, http: false });
  expect(await again.resp().run('DBSIZE')).toBe(count);
  expect(await again.stop('SIGTERM')).toMatchObject({ code: 0, signal: null });
});
