import assert from 'node:assert/strict';
import { times } from './numbers.js';
import { type Command, encode, type Resp } from './resp.js';
import { now } from './time.js';

const BATCH_ITEMS = 500;
const SAMPLES = 1000;

/** What `redis-benchmark` replaces with a random number of twelve digits. */
export const RANDOM = '__rand_int__';
export const twelveDigits = (n: number): string => String(n).padStart(12, '0');

/** Numbered items, each with a 16-byte name and a number for its value. */
export interface Dataset {
  readonly name: string;
  /** A write is `head` and then one or more items. */
  readonly head: Command;
  item(i: number, value: number): Command;
  write(i: number, value: number): Command;
  read(i: number): Command;
  readonly count: Command;
  /** For `redis-benchmark`. */
  readonly randomWrite: Command;
}

const nameOf = (i: number): string => `key:${twelveDigits(i)}`;
const stringItem = (i: number, value: number): Command => [nameOf(i), String(value).padStart(16, '0')];

export const KEYS: Dataset = {
  name: 'keys',
  head: ['MSET'],
  item: stringItem,
  write: (i, value) => ['SET', ...stringItem(i, value)],
  read: (i) => ['GET', nameOf(i)],
  count: ['DBSIZE'],
  randomWrite: ['SET', `key:${RANDOM}`, `0000${RANDOM}`],
};

export const SORTED_SET: Dataset = {
  name: 'sorted set',
  head: ['ZADD', 'set'],
  item: (i, value) => [value, nameOf(i)],
  write: (i, value) => ['ZADD', 'set', value, nameOf(i)],
  read: (i) => ['ZSCORE', 'set', nameOf(i)],
  count: ['ZCARD', 'set'],
  randomWrite: ['ZADD', 'set', RANDOM, `key:${RANDOM}`],
};

/** Scattered, so that a sorted set is not filled in its own order. */
export const firstValue = (i: number): number => Math.imul(i, 0x9e3779b1) >>> 8;

/** Sends a command for each number in `[from, to)`. Returns the longest wait for a batch of them. */
export function sendEach(client: Resp, from: number, to: number, make: (i: number) => Command): Promise<number> {
  return sendBatches(client, from, to, (numbers) => numbers.map(make));
}

/** The quick way to fill a server, with many items in each command. */
export async function fill(client: Resp, { head, item }: Pick<Dataset, 'head' | 'item'>, size: number): Promise<void> {
  await sendBatches(client, 0, size, (numbers) => [[...head, ...numbers.flatMap((i) => item(i, firstValue(i)))]]);
}

async function sendBatches(
  client: Resp,
  from: number,
  to: number,
  make: (numbers: number[]) => Command[],
): Promise<number> {
  let longestMs = 0;
  let answered: Promise<void> | undefined;
  for (let at = from; at < to; at += BATCH_ITEMS) {
    // The next batch is made while the server works on the last.
    const commands = make(times(Math.min(BATCH_ITEMS, to - at), (i) => at + i));
    const encoded = commands.map(encode).join('');
    await answered;
    const sentAt = now();
    answered = client.send(encoded, commands.length).then(() => {
      longestMs = Math.max(longestMs, now() - sentAt);
    });
  }
  await answered;
  return longestMs;
}

/** Checks the count, every item in `changed`, and a sample of the others. */
export async function checkData(
  client: Resp,
  dataset: Dataset,
  size: number,
  changed: ReadonlyMap<number, number> = new Map(),
): Promise<void> {
  assert.equal(await client.call(...dataset.count), size, `the ${dataset.name} must number ${size}`);
  const items = [...changed.keys(), ...times(SAMPLES, (i) => Math.floor((i * (size - 1)) / (SAMPLES - 1)))];
  const replies = await client.pipeline(items.map(dataset.read));
  for (const [at, i] of items.entries()) {
    assert.equal(Number(replies[at] ?? Number.NaN), changed.get(i) ?? firstValue(i), `item ${i} has a wrong value`);
  }
}
