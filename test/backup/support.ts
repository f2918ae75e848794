import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { DUMPERS } from '../differential/catalog.js';
import { launch, scratchFolder, TIDEWATCH_BIN } from '../support/programs.js';
import { startServer } from '../support/server.js';

export const FIRST_LINE = '{"tidewatch":"backup","format":1}';
export const LAST_LINE = '{"tidewatch":"end"}';

export const redisUrl = ({ port }) => `redis://127.0.0.1:${port}`;
export const wsUrl = ({ httpPort }) => `ws://127.0.0.1:${httpPort}/ws`;
export const scratchPath = (name) => path.join(scratchFolder(), name);
export const start = (...args) => launch(process.execPath, [TIDEWATCH_BIN, ...args]);
export const tidewatch = (...args) => start(...args).exited;

export async function succeed(...args) {
  const result = await tidewatch(...args);
  expect(result.code, result.stderr).toBe(0);
  return result;
}

/** A backup's text. A record is an object, or a line as it is. */
export function backupOf(...records) {
  const lines = records.map((record) => (typeof record === 'string' ? record : JSON.stringify(record)));
  return `${[FIRST_LINE, ...lines, LAST_LINE].join('\n')}\n`;
}

export function fileWith(content) {
  const file = scratchPath('backup');
  writeFileSync(file, content);
  return file;
}

export function filesOf(dir) {
  return Object.fromEntries(readdirSync(dir).map((name) => [name, readFileSync(path.join(dir, name), 'latin1')]));
}

/** Runs a server on a folder for as long as `work` takes. */
export async function onFolder(dir, work) {
  const server = await startServer({ dir });
  const result = await work(server.resp());
  await server.close();
  return result;
}

export async function folderWith(...lines) {
  const dir = scratchPath('data');
  await onFolder(dir, (client) => client.runAll(...lines));
  return dir;
}

const pairsOf = (items) => items.flatMap((item, i) => (i % 2 ? [] : [JSON.stringify([item, items[i + 1]])]));
/** Leave out what depends on how a value is stored. */
const NORMAL_FORMS = {
  set: (members) => members.sort(),
  hash: (items) => pairsOf(items).sort(),
  stream: (info) => info.filter((_, i) => !/^radix-tree/.test(info[i - (i % 2)])),
};

/** All data, read with ordinary commands. */
export async function dataOf(client) {
  const data = {};
  const readKey = async (db, key) => {
    const type = await client.send('TYPE', key);
    const reads = [['PEXPIRETIME', key], ...DUMPERS.get(type)(key)];
    const [deadline, ...replies] = await Promise.all(reads.map((args) => client.send(...args)));
    data[`${db} ${key}`] = {
      type,
      deadline,
      value: replies.map((reply, i) => (i === 0 && NORMAL_FORMS[type]?.(reply)) || reply),
    };
  };
  for (let db = 15; db >= 0; db--) {
    await client.send('SELECT', db);
    await Promise.all((await client.run('KEYS *')).map((key) => readKey(db, key)));
  }
  return data;
}
