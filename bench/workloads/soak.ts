// Subscribers come and go, and keys are made, changed, deleted and left to expire, with the log on.

import assert from 'node:assert/strict';
import { times } from '../kit/numbers.js';
import { Folder } from '../kit/processes.js';
import type { Command } from '../kit/resp.js';
import { type LiveServer, startTidewatch } from '../kit/servers.js';
import { now, sleep, until } from '../kit/time.js';
import { atMost, type Row, ratioAtMost, type Workload } from '../kit/workload.js';
import { Board, TOP } from '../live/board.js';
import { Results } from '../live/messages.js';
import { nameOf, queryOf } from '../live/queries.js';
import { boardSize } from '../live/run.js';
import { Subscriber } from '../live/subscriber.js';
import { seededRandom } from '../structures/workload.js';

const STAY_MS_MAX = 4000;
const TICK_MS = 10;
const KEY_LIFE_MS = 2000;
/** Keys are named by a number that keeps growing. Writes and watches pick among this many of the latest. */
const RECENT_KEYS = 200;
/** Views linger for 30 s. */
const SETTLE_SECONDS_MAX = 60;
const SAMPLES = 5;

class Churn {
  visits = 0;
  readonly #random = seededRandom(7);
  #tick = 0;

  constructor(
    readonly server: LiveServer,
    readonly members: number,
    readonly subscribers: number,
  ) {}

  async run(seconds: number): Promise<void> {
    const endAt = now() + seconds * 1000;
    const repeat = async (step: () => Promise<void>): Promise<void> => {
      while (now() < endAt) await step();
    };
    await Promise.all([repeat(() => this.#write()), ...times(this.subscribers, () => repeat(() => this.#visit()))]);
  }

  async #write(): Promise<void> {
    const tick = this.#tick++;
    const [hash, stream] = [this.#recent('hash'), this.#recent('stream')];
    const writes: Command[] = [
      ...times(14, () => ['ZINCRBY', 'board', 1 + this.#below(600), nameOf(this.#below(this.members))]),
      ['SET', this.#recent('string'), tick, 'PX', KEY_LIFE_MS],
      ['DEL', this.#recent('string')],
      ['HSET', hash, `field:${this.#below(10)}`, tick],
      ['PEXPIRE', hash, KEY_LIFE_MS],
      ['XADD', stream, '*', 'tick', tick],
      ['PEXPIRE', stream, KEY_LIFE_MS],
    ];
    await Promise.all([this.server.client.pipeline(writes), sleep(TICK_MS)]);
  }

  /** Watches one view of each kind, checks them before leaving, and says goodbye half of the time. */
  async #visit(): Promise<void> {
    const queries: Command[] = [
      queryOf(TOP),
      queryOf({ kind: 'window', first: this.#below(this.members), rows: 10 }),
      queryOf({ kind: 'rank', player: this.#below(this.members) }),
      ['GET', this.#recent('string')],
      ['HGETALL', this.#recent('hash')],
      ['XRANGE', this.#recent('stream'), '-', '+'],
    ];
    using subscriber = await Subscriber.connect(this.server.httpPort);
    const results = new Results();
    // A reply follows the updates for all before it, so at that moment the view must equal a fresh read.
    const heldAtReply: string[] = [];
    subscriber.onMessage = (message) => {
      if (message.type === 'result') heldAtReply.push([...results.values()][heldAtReply.length]);
      results.apply(message);
    };
    await subscriber.watch(queries);
    await sleep(this.#below(STAY_MS_MAX));

    const replies = await subscriber.request(queries.map((args) => ({ type: 'command', args })));
    for (const [i, reply] of replies.entries()) {
      assert(reply.type === 'result');
      const [held, fresh] = [JSON.parse(heldAtReply[i]), reply.value];
      if (queries[i][0] === 'HGETALL' && Array.isArray(fresh)) for (const rows of [held, fresh]) rows.sort();
      assert.deepEqual(held, fresh);
    }
    if (this.visits++ % 2) await subscriber.request([...results.keys()].map((view) => ({ type: 'unwatch', view })));
  }

  #recent(type: string): string {
    return `${type}:${this.#tick + this.#below(RECENT_KEYS)}`;
  }

  #below(limit: number): number {
    return Math.floor(this.#random() * limit);
  }
}

type Level = Record<'heap' | 'rss' | 'views', number>;

const viewCount = async ({ client }: LiveServer): Promise<number> => Number((await client.info('watch')).views);
const levelOf = async (server: LiveServer): Promise<Level> => ({
  ...(await server.memory()),
  views: await viewCount(server),
});

async function settledLevel(server: LiveServer): Promise<Level> {
  const isSettled = async (): Promise<boolean> =>
    (await viewCount(server)) === 0 && (await server.client.call('DBSIZE')) === 1;
  await until('all views and expiring keys to go', isSettled, SETTLE_SECONDS_MAX);
  return levelOf(server);
}

export const soak: Workload = {
  name: 'soak',
  title: 'A soak with 200 churning subscribers and churning keys',
  onlyWhenNamed: true,
  once: true,
  roundSecondsMax: ({ soakSeconds }) => 1.1 * soakSeconds + 300,
  async run({ quick, soakSeconds }) {
    using folder = new Folder();
    await using server = await startTidewatch({ folder, probe: true });
    await new Board(boardSize(quick)).load(server.client);
    const churn = new Churn(server, boardSize(quick), quick ? 20 : 200);

    // The level to return to includes the code that the work compiles.
    await churn.run(soakSeconds / 20);
    const before = await settledLevel(server);
    const during = times(SAMPLES, async (i): Promise<Row[]> => {
      const seconds = (soakSeconds * (i + 1)) / SAMPLES;
      await sleep(seconds * 1000, undefined, { ref: false });
      const { heap, views } = await levelOf(server);
      return [
        { label: `heap at ${seconds} s`, unit: 'B', ours: heap },
        { label: `views at ${seconds} s`, unit: '', ours: views },
      ];
    });
    const [samples] = await Promise.all([Promise.all(during), churn.run(soakSeconds)]);
    const after = await settledLevel(server);

    return [
      { label: 'subscribers checked', unit: '', ours: churn.visits },
      { label: 'heap before', unit: 'B', ours: before.heap },
      { label: 'views before', unit: '', ours: before.views },
      ...samples.flat(),
      { label: 'heap after', unit: 'B', ours: after.heap, peer: ['before', before.heap], target: ratioAtMost(1.1) },
      { label: 'views after', unit: '', ours: after.views, target: atMost(0) },
      { label: 'RSS after', unit: 'B', ours: after.rss, peer: ['before', before.rss] },
    ];
  },
};
