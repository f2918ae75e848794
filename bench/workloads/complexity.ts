import assert from 'node:assert/strict';
import { fill, KEYS, sendEach } from '../kit/data.js';
import { median, times } from '../kit/numbers.js';
import { type Command, encode, Resp } from '../kit/resp.js';
import { startTidewatch } from '../kit/servers.js';
import { millisecondsOf } from '../kit/time.js';
import { type Row, ratioAtMost, type Workload } from '../kit/workload.js';
import { seededRandom } from '../structures/workload.js';

const SMALLER_BY = 1000;
/** Room for a logarithm and for cache misses. A cost that grew with the size would show a ratio in the hundreds. */
const RATIO_MAX = 3;
const STRING_BYTES_PER_ITEM = 100;
const BATCH_COMMANDS = 1000;
const WARM_UP_BATCHES = 3;
const TIMED_BATCHES = 7;
const WRITES = BATCH_COMMANDS * (WARM_UP_BATCHES + TIMED_BATCHES);

/** A database with `size` keys, and a string, a list and a stream to match. */
interface Subject {
  readonly client: Resp;
  readonly size: number;
  readonly bytes: number;
  readonly cursors: readonly string[];
}

const random = seededRandom(3);
const below = (limit: number): number => Math.floor(random() * limit);

/** XADD comes after the reads, which need the small stream small. */
const CASES: Record<string, (subject: Subject, i: number) => Command> = {
  SETBIT: ({ bytes }, i) => ['SETBIT', 'string', below(bytes * 8), i % 2],
  SETRANGE: ({ bytes }) => ['SETRANGE', 'string', below(bytes - 8), 'abcdefgh'],
  APPEND: () => ['APPEND', 'string', 'x'],
  'XRANGE of ten': ({ size }) => ['XRANGE', 'stream', below(size - 10), '+', 'COUNT', 10],
  'XREAD of ten': ({ size }) => ['XREAD', 'COUNT', 10, 'STREAMS', 'stream', below(size - 10)],
  XADD: () => ['XADD', 'stream', '*', 'field', 'value'],
  'LPUSH and RPOP': (_, i) => (i % 2 ? ['RPOP', 'list'] : ['LPUSH', 'list', i]),
  'RPUSH and LPOP': (_, i) => (i % 2 ? ['LPOP', 'list'] : ['RPUSH', 'list', i]),
  'a step of SCAN': ({ cursors }, i) => ['SCAN', cursors[i % cursors.length]],
};

async function prepare(client: Resp, database: number, size: number): Promise<Subject> {
  const bytes = size * STRING_BYTES_PER_ITEM;
  await client.call('SELECT', database);
  await client.call('SET', 'string', 'x'.repeat(bytes));
  await fill(client, KEYS, size);
  await fill(client, { head: ['RPUSH', 'list'], item: (i) => [i] }, size);
  await sendEach(client, 0, size, (i) => ['XADD', 'stream', `${i + 1}-0`, 'field', 'value']);

  // Cursors from all along one scan.
  const cursors = ['0'];
  for (;;) {
    const reply = await client.call('SCAN', cursors[cursors.length - 1], 'COUNT', Math.ceil(size / BATCH_COMMANDS));
    assert(Array.isArray(reply));
    if (reply[0] === '0') return { client, size, bytes, cursors };
    cursors.push(reply[0]);
  }
}

async function microsecondsEach(subject: Subject, make: (typeof CASES)[string]): Promise<number> {
  const encoded = times(BATCH_COMMANDS, (i) => encode(make(subject, i))).join('');
  const ms = await millisecondsOf(async () => {
    const replies = await subject.client.send(encoded, BATCH_COMMANDS);
    assert(!replies.some((reply) => reply === null || (Array.isArray(reply) && reply.length === 0)), 'an empty reply');
  });
  return (ms * 1000) / BATCH_COMMANDS;
}

export const complexity: Workload = {
  name: 'complexity',
  title: 'The cost of a command on 100 MB or a million items, beside a thousandth of that',
  async run({ quick }) {
    const largeSize = quick ? 20_000 : 1_000_000;
    await using server = await startTidewatch();
    using second = await Resp.connect(server.port);
    const large = await prepare(server.client, 0, largeSize);
    const small = await prepare(second, 1, largeSize / SMALLER_BY);

    const rows: Row[] = [];
    for (const [label, make] of Object.entries(CASES)) {
      const batches: number[][] = [];
      while (batches.length < WARM_UP_BATCHES + TIMED_BATCHES) {
        batches.push([await microsecondsEach(large, make), await microsecondsEach(small, make)]);
      }
      const [ours, peer] = times(2, (side) => median(batches.slice(WARM_UP_BATCHES).map((batch) => batch[side])));
      rows.push({ label, unit: 'µs', ours, peer: ['small', peer], target: ratioAtMost(RATIO_MAX) });
    }

    for (const { client, size, bytes } of [large, small]) {
      assert.equal(await client.call('STRLEN', 'string'), bytes + WRITES);
      assert.equal(await client.call('XLEN', 'stream'), size + WRITES);
      assert.equal(await client.call('LLEN', 'list'), size);
    }
    return rows;
  },
};
