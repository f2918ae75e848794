// Scripts and libraries as editors save them, sent as `redis-cli -x` does.

import { expect, test } from 'vitest';
import { startOnDisk } from '../persistence/support.js';
import { startServer } from '../support/server.js';
import { library } from './support.js';

const LIBRARY = library('tools', { word: "return 'café'" });
const SCRIPT = "#!lua flags=no-writes\nreturn 'café'";
const bytesOf = (text, encoding) => Buffer.from(text, encoding).toString('latin1');

test.each([
  ['a byte-order mark', (code) => bytesOf(`\ufeff${code}`)],
  ['UTF-16', (code) => bytesOf(`\ufeff${code}`, 'utf16le')],
  ['UTF-16', (code) => bytesOf(code, 'utf16le')],
  ['UTF-16', (code) => Buffer.from(`\ufeff${code}`, 'utf16le').swap16().toString('latin1')],
  ['CR alone', (code) => bytesOf(code.replaceAll('\n', '\r'))],
])('code that is refused for %s is told so', async (cause, save) => {
  const client = (await startServer()).resp();
  for (const request of [
    ['FUNCTION', 'LOAD', save(LIBRARY)],
    ['SCRIPT', 'LOAD', save(SCRIPT)],
    ['EVAL', save(SCRIPT), 0],
  ]) {
    expect((await client.send(...request)).message).toMatch(new RegExp(`^ERR .*${cause}; save it`));
  }
  expect(await client.run('FUNCTION LIST')).toEqual([]);
});

test('a library in a code page keeps its bytes, with a warning', async () => {
  const { client, logged } = await startOnDisk();
  await client.send('FUNCTION', 'LOAD', bytesOf(LIBRARY));
  expect(logged).toEqual([]);
  await client.send('FUNCTION', 'LOAD', 'REPLACE', bytesOf(LIBRARY, 'latin1'));
  expect(await client.run('FCALL word 0')).toBe('caf\xe9');
  expect(logged).toEqual([expect.stringContaining('tools is not valid UTF-8')]);
});

test('code with CRLF runs', async () => {
  const client = (await startServer()).resp();
  const save = (code) => bytesOf(`${code}\n`.replaceAll('\n', '\r\n'));
  expect(await client.send('FUNCTION', 'LOAD', save(LIBRARY))).toBe('tools');
  expect(await client.run('FCALL word 0')).toBe(bytesOf('café'));
  expect(await client.send('EVAL', save(SCRIPT), 0)).toBe(bytesOf('café'));
});
