import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readJsonLines } from '../../server/persistence/backup/jsonl/read.js';
import { withChecksum } from '../../server/persistence/rdb/crc64.js';
import { redisLacksCommand, redisLacksValue } from '../../server/persistence/rdb/extensions.js';
import { writeRdbFile } from '../../server/persistence/rdb/file.js';
import { writePayload } from '../../server/persistence/rdb/payload.js';
import { OpaqueValue } from '../../server/structures/extension/opaque.js';
import { List } from '../../server/structures/list.js';
import { backupOf, onFolder, redisUrl, scratchPath, succeed } from '../backup/support.js';
import { startEngine } from '../support/engine.js';
import { reservePort } from '../support/ports.js';
import { findProgram, launch, scratchFolder, testWith } from '../support/programs.js';
import { failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

const payloadOf = (value) => Buffer.concat([...writePayload(value)]).toString('latin1');
const VALUE = new OpaqueValue('acme.counter', 3, String.fromCharCode(...Array(256).keys()).repeat(600));
const PAYLOAD = payloadOf(VALUE);

test.for(['jsonl', 'rdb'])("a module's value is kept without its module, through a snapshot and %s", async (format) => {
  const [dir, restored, file] = ['data', 'restored', 'backup'].map(scratchPath);
  await onFolder(dir, async (client) => {
    await client.send('RESTORE', 'k', 0, PAYLOAD);
    await client.runAll('COPY k copy', 'SAVE');
  });
  const server = await startServer({ dir });
  await succeed('backup', file, '--format', format, '--url', redisUrl(server));
  await succeed('restore', file, '--dir', restored);
  const replies = await onFolder(restored, (client) => client.runAll('TYPE k', 'DUMP k', 'DUMP copy'));
  expect(replies).toEqual(['acme.counter', PAYLOAD, PAYLOAD]);
  expect(readFileSync(file, 'latin1').includes('"type":"tw-module"')).toBe(format === 'jsonl');
});

test('a payload of a later version, or that passes for a type of Redis, is refused', async () => {
  const client = (await startServer()).resp();
  const body = Buffer.from(PAYLOAD.slice(0, -8), 'latin1');
  body[9]++;
  expect(await client.send('RESTORE', 'k', 0, Buffer.concat([...withChecksum([body])]))).toEqual(
    failure('ERR Bad data format: version 2 of the type "tw-module" is not supported'),
  );
  expect(await client.send('RESTORE', 'k', 0, payloadOf(new OpaqueValue('zset', 1, '')))).toEqual(
    failure('ERR Bad data format'),
  );
});

test.for([
  [[1, 'a', 1], 'in a tw-module, the content is missing'],
  [[1, 'a', 1, '', 0], 'there is more after its last field'],
  [[1, 'a', -1, ''], "the type's version must be an integer"],
  [[2, 'a', 1, ''], 'the version must be an integer from 1 to 1'],
])('a backup with the fields %j is refused', ([value, reason]) => {
  const lines = backupOf({ key: 'k', type: 'tw-module', value }).split('\n');
  expect(() => readJsonLines(lines, () => {})).toThrow(reason);
});

testWith('redis-server')('Redis refuses such a file by the name of the type', async () => {
  const dir = scratchFolder();
  writeFileSync(path.join(dir, 'dump.rdb'), Buffer.concat([...writeRdbFile([{ db: 0, key: 'k', value: VALUE }])]));
  const flags = ['--port', await reservePort(), '--bind', '127.0.0.1', '--dir', dir];
  expect((await launch(findProgram('redis-server'), flags).exited).stdout).toContain("'tw-module'");
});

test('tells what Redis lacks', async () => {
  const { engine } = await startEngine();
  const lacks = (...args) => redisLacksCommand(engine.commands.find(args), args);
  expect([VALUE, 'text', new List()].map(redisLacksValue)).toEqual([true, false, false]);
  expect(lacks('RESTORE', 'k', '0', PAYLOAD)).toBe(true);
  expect(lacks('RESTORE', 'k', '0', payloadOf('text'))).toBe(false);
  expect(lacks('HSET', 'k', 'f', '\x07')).toBe(false);
});
