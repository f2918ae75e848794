// Indexes in the log, snapshots, backups and RDB files.

import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { backupOf, fileWith, redisUrl, scratchPath, succeed, tidewatch } from '../backup/support.js';
import { file, string, strings } from '../persistence/rdb/bytes.js';
import { readAfterRestart, startOnDisk } from '../persistence/support.js';
import { startNode } from '../replication/support.js';
import { FakeDisk } from '../support/disk.js';
import { PROJECT, scratchFolder, startRedis, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';
import { addTasks, found, indexInfo, objectOf, TASKS } from './index-support.js';
import { geoField, numericField, savedIndex, searchAux, tagField, textField, vectorField } from './redisearch-data.js';

/** The fixtures were written by the same commands, with a snapshot after the fourth. */
const WRITES = [
  ...[TASKS, 'FT.ALIASADD open tasks', 'HSET task:1 status open due 1 title running', 'FT.CREATE gone SCHEMA a TAG'],
  ...['HSET task:2 status done due 2 sortable yes', 'FT.ALTER tasks SCHEMA ADD sortable TAG', 'FT.DROPINDEX gone'],
  ...[
    'SELECT 3',
    'FT.CREATE \xff STOPWORDS 0 FILTER @n>1 SCHEMA n NUMERIC t TEXT',
    'HSET a n 1 t the',
    'HSET b n 2 t the',
  ],
];

async function expectWritten(client) {
  expect(await client.runAll('SELECT 0', 'FT._LIST')).toEqual(['OK', ['tasks']]);
  expect(await found(client, 'run @status:{open}', 'open')).toEqual(['task:1']);
  expect(await found(client, '@sortable:{yes} @due:[2 2]')).toEqual(['task:2']);
  await client.run('SELECT 3');
  expect(await found(client, 'the', '\xff')).toEqual(['b']);
}

test('indexes come back from the log, and from a snapshot', async () => {
  const { client, disk } = await startOnDisk();
  await client.runAll(...WRITES);
  await readAfterRestart(new FakeDisk(disk.files), expectWritten);
  expect(await client.run('SAVE')).toBe('OK');
  await readAfterRestart(new FakeDisk(disk.files), expectWritten);
});

test('a build that the log begins goes on after the start', async () => {
  const { client, disk } = await startOnDisk();
  await addTasks(client, 2500);
  await client.run(TASKS);
  expect(await readAfterRestart(new FakeDisk(disk.files), (each) => found(each, '@status:{open}'))).toHaveLength(1250);
});

test('a folder and a backup with indexes, as they were first written, still open', async () => {
  const [dir, restored] = [scratchFolder(), scratchFolder()];
  cpSync(`${PROJECT}/test/fixtures/data-format-3-indexes`, dir, { recursive: true });
  await expectWritten((await startServer({ dir })).resp());
  await succeed('restore', `${PROJECT}/test/fixtures/backup-format-1-indexes.jsonl`, '--dir', restored);
  await expectWritten((await startServer({ dir: restored })).resp());
});

async function backupOfWrites(format, target = scratchPath('backup')) {
  const source = await startServer();
  await source.resp().runAll(...WRITES);
  await succeed('backup', target, '--url', redisUrl(source), '--format', format);
  return target;
}

test.for(['jsonl', 'rdb'])(
  'a backup as %s gives a server its indexes, in place of those of the same name',
  async (format) => {
    const target = await startServer();
    const client = target.resp();
    await client.run('FT.CREATE tasks SCHEMA other TAG');
    const { stderr } = await succeed('restore', await backupOfWrites(format), '--url', redisUrl(target));
    expect(stderr).toMatch('Restored 4 keys and 2 indexes');
    await expectWritten(client);
  },
);

testWith('redis-server')('a Redis without a search module loads such an RDB file', async () => {
  const dir = scratchFolder();
  await backupOfWrites('rdb', path.join(dir, 'dump.rdb'));
  expect(readFileSync(path.join(dir, 'dump.rdb'), 'latin1')).toContain('tidewatch-index:0:tasks');
  expect(await (await startRedis(['--dir', dir])).resp().run('HGET task:1 due')).toBe('1');
});

test('a backup with a bad index is refused, with its line', async () => {
  const bad = fileWith(backupOf({ index: 'i', fields: [['v', 'VECTOR']] }));
  expect(await tidewatch('restore', bad, '--dir', scratchFolder())).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/line 2: the index "i" is refused.*VECTOR/),
  });
});

function startOnDump(...records) {
  const dir = scratchFolder();
  const hash = [4, string('task:1'), 3, strings('status', 'Open|x', 'due', '5', 'title', 'the Häuser')];
  writeFileSync(path.join(dir, 'dump.rdb'), file('REDIS0011', ...records, hash));
  return startNode({ dir });
}

test.for([20, 24, 27])("RediSearch's indexes load from a dump, in its encoding %i", async (version) => {
  const fields = [
    tagField('state', { path: 'status', flags: 3, separator: '|', options: 0x300 }),
    vectorField('embedding'),
    numericField('due', { options: 0x21 }),
    textField('title', { weight: 2.5, options: 0x43 }),
    geoField('at', { options: 0x4 }),
  ];
  const more = { prefixes: ['task:', 'job:'], filter: '@due>1', language: 9, stopWords: ['der'], aliases: ['open'] };
  const { client, logged } = await startOnDump(
    searchAux(
      version,
      savedIndex(version, 'similar', [textField('a')], { synonyms: ['car', 'auto'] }),
      savedIndex(version, 'sounds', [textField('a', { options: 0x8 })]),
      savedIndex(version, 'tasks', fields, more),
      savedIndex(version, 'docs', [tagField('t', { path: '$.t', separator: '\0' })], { type: 'JSON' }),
    ),
  );
  expect(await client.run('FT._LIST')).toEqual(['docs', 'tasks']);
  expect(await found(client, '@state:{Open} the', 'open')).toEqual(['task:1']);
  const info = await indexInfo(client);
  expect(info.attributes.map((words) => words.join(' '))).toEqual([
    'identifier status attribute state type TAG SEPARATOR | CASESENSITIVE INDEXEMPTY INDEXMISSING',
    'identifier due attribute due type NUMERIC SORTABLE UNF',
    'identifier title attribute title type TEXT WEIGHT 2.5 SORTABLE NOSTEM WITHSUFFIXTRIE',
    'identifier at attribute at type GEO NOINDEX',
  ]);
  expect(info).toMatchObject({ index_options: [], stopwords_list: ['der'] });
  expect(objectOf(info.index_definition)).toMatchObject({
    prefixes: more.prefixes,
    filter: '@due>1',
    default_language: 'german',
  });
  expect(logged.filter((line) => line.includes('search index'))).toEqual([
    expect.stringMatching(/"similar" is left out.*synonyms/),
    expect.stringMatching(/"sounds" is left out.*PHONETIC/),
    expect.stringMatching(/"tasks" lacks its field "embedding"/),
  ]);
});

test("an encoding of RediSearch's that is not understood costs the indexes and no key", async () => {
  const index = savedIndex(24, 'tasks', [numericField('due')]);
  for (const damaged of [[index, 2, 0], index.slice(0, -1), [[5, string('x')]]]) {
    const { client, logged } = await startOnDump(searchAux(99, damaged));
    expect(await client.runAll('FT._LIST', 'DBSIZE')).toEqual([[], 1]);
    expect(logged).toContainEqual(expect.stringContaining('encoding 99 is not understood'));
  }
});
