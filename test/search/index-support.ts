import { expect } from 'vitest';
import { Failure } from '../support/resp.js';

export const TASKS = 'FT.CREATE tasks PREFIX 1 task: SCHEMA status TAG due NUMERIC SORTABLE title TEXT';

export const refusal = (pattern) => new Failure(expect.stringMatching(pattern));
export const objectOf = (flat) =>
  Object.fromEntries(flat.flatMap((name, at) => (at % 2 ? [] : [[name, flat[at + 1]]])));

export async function indexInfo(client, name = 'tasks') {
  const reply = await client.send('FT.INFO', name);
  return Array.isArray(reply) ? objectOf(reply) : reply;
}

/** The keys that match, sorted, or the error. */
export async function found(client, query = '*', index = 'tasks') {
  const reply = await client.send('FT.SEARCH', index, query, 'NOCONTENT', 'LIMIT', 0, 10_000);
  if (!Array.isArray(reply)) return reply;
  expect(reply[0]).toBe(reply.length - 1);
  return reply.slice(1).sort();
}

export async function searchInfo(client) {
  const lines = (await client.run('INFO search memory')).matchAll(/^(\w+):(\d+)\r$/gm);
  return Object.fromEntries([...lines].map(([, name, value]) => [name, Number(value)]));
}

/** Every other one is open. */
export function addTasks(client, count) {
  const add = (_, at) =>
    client.send('HSET', `task:${at}`, 'status', at % 2 ? 'done' : 'open', 'due', at, 'title', `job ${at}`);
  return Promise.all(Array.from({ length: count }, add));
}
