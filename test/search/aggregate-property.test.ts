// Random aggregates over changing data must equal those of a plain model, whole and through a cursor.

import { expect, test } from 'vitest';
import { seeded } from '../support/random.js';
import { Failure } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { aggregateArgs, createIndexArgs, randomAggregate, randomWrite } from './aggregate-generators.js';
import { Failed, modelOf, readReply } from './aggregate-model.js';

const SEEDS = Array.from({ length: Number(process.env.AGGREGATE_SEEDS ?? 2) }, (_, at) => at + 1);
const ROUNDS = 250;

function expectedOf(aggregate, tasks) {
  try {
    return modelOf(aggregate, tasks);
  } catch (error) {
    if (error instanceof Failed) return 'fails';
    throw error;
  }
}

function outcomeOf(reply) {
  if (!(reply instanceof Failure)) return readReply(reply);
  return /^Could not (find the value|convert value)/.test(reply.message) ? 'fails' : reply;
}

async function readByCursor(client, args, rowsPerRead) {
  let [reply, cursor] = await client.send(...args, 'WITHCURSOR', 'COUNT', rowsPerRead);
  while (cursor !== 0) {
    const [page, next] = await client.send('FT.CURSOR', 'READ', 'tasks', cursor);
    [reply, cursor] = [[...reply, ...page.slice(1)], next];
  }
  return reply;
}

test.each(SEEDS.flatMap((seed) => ['HASH', 'JSON'].map((on) => [on, seed])))('on %s, seed %i', async (on, seed) => {
  const random = seeded(2 * seed + Number(on === 'JSON'));
  const client = (await startServer()).resp();
  await client.send(...createIndexArgs(on));
  const tasks = new Map();
  let withRows = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const writes = random.times(1, 4, () => randomWrite(random, tasks, on)).flat();
    const replies = await Promise.all(writes.map((write) => client.send(...write)));
    expect(replies.filter((reply) => reply instanceof Failure)).toEqual([]);

    const aggregate = randomAggregate(random, { mayFail: true });
    const args = aggregateArgs(aggregate, on);
    const expected = expectedOf(aggregate, tasks);
    const reply = await client.send(...args);
    expect(outcomeOf(reply), args.join(' ')).toEqual(expected);
    if (expected.rows?.length > 0) withRows++;
    if (expected.rows && random.chance(0.1)) expect(await readByCursor(client, args, random.int(1, 7))).toEqual(reply);
  }
  expect(withRows).toBeGreaterThan(ROUNDS / 2);
});
