import { sendEach } from '../kit/data.js';
import { times } from '../kit/numbers.js';
import type { Command } from '../kit/resp.js';
import { type LiveServer, startTidewatch } from '../kit/servers.js';
import { millisecondsOf, now, sleep } from '../kit/time.js';
import { atMost, type Row, type Workload } from '../kit/workload.js';
import { Board } from '../live/board.js';
import { prepareFor, queryOf, type View } from '../live/queries.js';
import { boardSize } from '../live/run.js';
import { Audience, Subscriber } from '../live/subscriber.js';
import { dealt } from './joins.js';

const WRITE_EVERY_MS = 250;
const SLOW_SCRIPT = `local n = tonumber(redis.call('GET', KEYS[1]) or 0) for i = 1, n do end return n + ARGV[1]`;
/** About 0.4 s of Lua. */
const SLOW_LOOPS = 40_000_000;

interface Case {
  /** Returns each connection's queries. */
  prepare(server: LiveServer, quick: boolean): Promise<Command[][]>;
  /** It changes every view. */
  write(i: number): Command;
}

async function pagesOn(connections: number, { client }: LiveServer, quick: boolean): Promise<Command[][]> {
  const size = boardSize(quick);
  const views = times(size / 10, (i): View => ({ kind: 'page', first: i * 10, rows: 10 }));
  await new Board(size).load(client);
  await prepareFor(views, client, size);
  return dealt(views.map(queryOf), connections);
}

const newLeader = (i: number): Command => ['ZADD', 'board', 1e9 + i, `new:${i}`];

const CASES: Record<string, Case> = {
  '10,000 joined pages on 100 connections': {
    prepare: (server, quick) => pagesOn(100, server, quick),
    write: newLeader,
  },
  '10,000 joined pages on one connection': { prepare: (server, quick) => pagesOn(1, server, quick), write: newLeader },
  '500 SORT_RO of 2,000 numbers': {
    async prepare({ client }) {
      await sendEach(client, 0, 2000, (i) => ['RPUSH', 'numbers', (i * 7919) % 10_007]);
      return [times(500, (i) => ['SORT_RO', 'numbers', 'LIMIT', i, 10])];
    },
    write: (i) => ['RPUSH', 'numbers', -1 - i],
  },
  'ten scripts that each loop for a long time': {
    prepare: async () => [times(10, (i) => ['EVAL_RO', SLOW_SCRIPT, 1, 'loops', i])],
    write: (i) => ['SET', 'loops', SLOW_LOOPS + i],
  },
};

/** The longest that a client waits for a write of its own and the update of its GET view, while it asks all the time. */
async function longestWaitBeside({ prepare, write }: Case, quick: boolean): Promise<number> {
  await using server = await startTidewatch();
  using _audience = await Audience.gather(server.httpPort, await prepare(server, quick));
  using bystander = await Subscriber.connect(server.httpPort);
  await bystander.watch([['GET', 'mine']]);
  const end = now() + (quick ? 500 : 5000);
  let longestMs = 0;
  const ask = async (): Promise<void> => {
    while (now() < end) {
      const waitMs = await millisecondsOf(() => bystander.request([{ type: 'command', args: ['INCR', 'mine'] }]));
      longestMs = Math.max(longestMs, waitMs);
    }
  };
  const disturb = async (): Promise<void> => {
    for (let i = 0; now() < end; i++) await Promise.all([server.client.call(...write(i)), sleep(WRITE_EVERY_MS)]);
  };
  await Promise.all([ask(), disturb()]);
  return longestMs;
}

export const bystanders: Workload = {
  name: 'bystanders',
  title: "Another client's longest wait, while four writes a second each change all of some costly views",
  async run({ quick }) {
    const rows: Row[] = [];
    for (const [label, each] of Object.entries(CASES)) {
      rows.push({ label, unit: 'ms', ours: await longestWaitBeside(each, quick), target: atMost(50) });
    }
    return rows;
  },
};
