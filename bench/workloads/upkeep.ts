import assert from 'node:assert/strict';
import { sendEach } from '../kit/data.js';
import { median, times } from '../kit/numbers.js';
import type { Command } from '../kit/resp.js';
import { startTidewatch } from '../kit/servers.js';
import { millisecondsOf } from '../kit/time.js';
import type { Row, Workload } from '../kit/workload.js';
import { changesOf } from '../live/messages.js';
import { Subscriber } from '../live/subscriber.js';
import { dealt } from './joins.js';

const WRITES = 300;
/** Under the default limit of watches on one connection. */
const CONNECTIONS = 10;

interface Case {
  readonly item: (i: number) => Command;
  readonly queries: (size: number) => Command[];
  /** Each changes a view of the first connection. */
  readonly write: (i: number) => Command;
}

const CASES: Record<string, Case> = {
  'LRANGE of all, under LPUSH and RPOP': {
    item: (i) => ['RPUSH', 'list', `item:${i}`],
    queries: () => [['LRANGE', 'list', 0, -1]],
    write: (i) => (i % 2 === 0 ? ['LPUSH', 'list', `new:${i}`] : ['RPOP', 'list']),
  },
  'KEYS with a prefix, under SET': {
    item: (i) => ['SET', `user:${i}`, 1],
    queries: () => [['KEYS', 'user:*']],
    write: (i) => ['SET', `user:${i}:new`, 1],
  },
  'HVALS, under HSET': {
    item: (i) => ['HSET', 'hash', `field:${i}`, i],
    queries: () => [['HVALS', 'hash']],
    write: (i) => ['HSET', 'hash', `field:${i}`, `new:${i}`],
  },
  'a ZCOUNT for each score, under a ZINCRBY that changes ten': {
    item: (i) => ['ZADD', 'board', i, `p:${i}`],
    queries: (size) => times(size, (i) => ['ZCOUNT', 'board', `(${i}`, '+inf']),
    write: (i) => ['ZINCRBY', 'board', CONNECTIONS, `p:${i}`],
  },
};

/** The median time from a write until its reply, which follows the update on the same connection. */
async function updateMsOf({ item, queries, write }: Case, size: number): Promise<number> {
  await using server = await startTidewatch();
  await sendEach(server.client, 0, size, item);
  const subscribers: Subscriber[] = [];
  try {
    for (const own of dealt(queries(size), CONNECTIONS)) {
      subscribers.push(await Subscriber.connect(server.httpPort));
      await subscribers[subscribers.length - 1].watch(own);
    }
    let splicesOrValues = 0;
    subscribers[0].onMessage = (message) => {
      splicesOrValues += changesOf(message).length;
    };
    const delays: number[] = [];
    for (let i = 0; i < WRITES; i++) {
      delays.push(await millisecondsOf(() => subscribers[0].request([{ type: 'command', args: write(i) }])));
    }
    assert.equal(splicesOrValues, WRITES);
    return median(delays);
  } finally {
    for (const subscriber of subscribers) subscriber[Symbol.dispose]();
  }
}

export const upkeep: Workload = {
  name: 'upkeep',
  title: 'From a write to its update, with 100,000 rows or views, beside 1,000',
  async run({ quick }) {
    const rows: Row[] = [];
    for (const [label, each] of Object.entries(CASES)) {
      const [small, large] = [await updateMsOf(each, 1000), await updateMsOf(each, quick ? 2000 : 100_000)];
      rows.push({ label, unit: 'ms', ours: large, peer: ['1,000', small] });
    }
    return rows;
  },
};
