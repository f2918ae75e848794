import { expect } from 'vitest';
import { Failure } from '../support/resp.js';
import { startServer } from '../support/server.js';

/** Splits at spaces, except between backticks. */
export const argsOf = (line) => Array.from(line.matchAll(/`([^`]*)`|\S+/g), ([word, quoted]) => quoted ?? word);

export const said = (reply) => (reply instanceof Failure ? reply.message : reply);

export async function addTasks(client) {
  const lines = [
    'FT.CREATE tasks PREFIX 1 task: SCHEMA title TEXT owner TAG SORTABLE status TAG labels TAG hours NUMERIC',
    'HSET task:1 title `Fix the login` owner Ann status open labels bug,ui hours 1.5 note first',
    'HSET task:2 title `Login help` owner Bob status done labels ui hours 2',
    'HSET task:3 title `Rotate logs` owner ann status open labels ops hours 4',
    'HSET task:4 title Lunch owner Cy',
  ];
  for (const line of lines) expect(await client.send(...argsOf(line))).not.toBeInstanceOf(Failure);
}

/** `aggregate` gives the reply to these steps over all four tasks, or the text of its error. */
export async function startWithTasks(options = {}) {
  const server = await startServer(options);
  const client = server.resp();
  await addTasks(client);
  const aggregate = async (steps, query = '*') =>
    said(await client.send('FT.AGGREGATE', 'tasks', query, ...argsOf(steps)));
  return { server, client, aggregate };
}
