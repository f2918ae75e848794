// Compares one key on two servers. A value is read in pages, so its size does not matter, only that of its elements.
// A JSON document counts as one element.

import { createHash } from 'node:crypto';
import { quoted } from '../../persistence/rdb/error.js';
import type { Args } from '../../protocol/arguments.js';
import type { Bytes } from '../../structures/bytes.js';
import { JSON_TYPE_NAME } from '../../structures/json/document.js';
import { textOfSteps } from '../../structures/json/path/reach.js';
import { PRODUCER_LIMITS_DEFAULT } from '../../structures/stream/index.js';
import { firstDifference } from '../documents.js';
import { type Peer, RefusedError } from '../peer/peer.js';
import { fieldsOf, itemsOf, stringsOf, type Value } from '../peer/reply-reader.js';

const PAGE_ELEMENTS = 256;
const PAGE_BYTES = 256 * 1024;
/** Tidewatch rounds a deadline beyond 2^53 ms, and so does the arithmetic here. */
const DEADLINE_PRECISION = 2 ** -50;
/** A HyperLogLog's header holds its last count, which a mere PFCOUNT changes. */
const CACHED_COUNT = /^(HYLL.{4}).{8}/s;
/** A server that lacks one of these has nothing to differ in. */
const STREAM_FACTS = ['length', 'last-generated-id', 'max-deleted-entry-id', 'entries-added'];
/** A stream that does not show these has the defaults. Its records are left out, since each server expires them by itself. */
const STREAM_LIMITS = new Map<Value, Value>([
  ['idmp-duration', String(PRODUCER_LIMITS_DEFAULT.durationSeconds)],
  ['idmp-maxsize', String(PRODUCER_LIMITS_DEFAULT.recordsPerProducer)],
]);

export type Pair = readonly [a: Peer, b: Peer];

export interface Difference {
  /** Safe to print. It names fields and ids, and never values. */
  readonly text: string;
  /** Stays the same while what differs is not written to. */
  readonly fingerprint: string;
}

type Comparison = (pair: Pair, key: Bytes, toleranceMs: number) => Promise<Difference | undefined>;

function difference(text: string, evidence?: unknown): Difference {
  return {
    text,
    fingerprint: createHash('sha1')
      .update(JSON.stringify([text, evidence]))
      .digest('base64'),
  };
}

function askBoth([a, b]: Pair, args: Args): Promise<[Value, Value]> {
  return Promise.all([a.ask(args), b.ask(args)]);
}

/** The first place at which two lists differ, or -1. */
function firstUnequal(ours: readonly unknown[], theirs: readonly unknown[]): number {
  const at = ours.findIndex((item, i) => item !== theirs[i] && JSON.stringify(item) !== JSON.stringify(theirs[i]));
  return at < 0 && theirs.length > ours.length ? ours.length : at;
}

/** Compares the sizes, and then calls `compare` with them. */
function sized(
  command: string,
  compare: (pair: Pair, key: Bytes, size: number, toleranceMs: number) => ReturnType<Comparison>,
): Comparison {
  return async (pair, key, toleranceMs) => {
    const [ours, theirs] = (await askBoth(pair, [command, key])).map(Number);
    return ours === theirs
      ? compare(pair, key, ours, toleranceMs)
      : difference(`the length is ${ours} on A and ${theirs} on B`);
  };
}

const compareStrings = sized('STRLEN', async (pair, key, size) => {
  for (let start = 0; start < size; start += PAGE_BYTES) {
    const pages = await askBoth(pair, ['GETRANGE', key, String(start), String(start + PAGE_BYTES - 1)]);
    const [ours, theirs] = pages.map((page) => (start === 0 ? String(page).replace(CACHED_COUNT, '$1') : page));
    if (ours !== theirs) return difference('the value differs', pages);
  }
  return undefined;
});

function byIndex(read: (key: Bytes, first: string, last: string) => Args, rowsOf: (page: Value) => readonly unknown[]) {
  return async (pair: Pair, key: Bytes, size: number): ReturnType<Comparison> => {
    for (let start = 0; start < size; start += PAGE_ELEMENTS) {
      const [ours, theirs] = (await askBoth(pair, read(key, String(start), String(start + PAGE_ELEMENTS - 1)))).map(
        rowsOf,
      );
      const at = firstUnequal(ours, theirs);
      if (at >= 0) return difference(`the element at index ${start + at} differs`, [ours[at], theirs[at]]);
    }
    return undefined;
  };
}

/** Servers print one score in different ways. */
function scoredRows(page: Value): unknown[] {
  return Array.from(fieldsOf(page), ([member, score]) => [
    member,
    String(Number(String(score).replace('inf', 'Infinity'))),
  ]);
}

// With equal sizes, it is enough that B has all that A has.

const compareSets = sized('SCARD', async ([a, b], key) => {
  for await (const members of a.scan(['SSCAN', key], PAGE_ELEMENTS)) {
    const at = stringsOf(await b.ask(['SMISMEMBER', key].concat(members))).indexOf('0');
    if (at >= 0) return difference('the members differ', members[at]);
  }
  return undefined;
});

/** As `deadlineOf`. A server that lacks HPTTL has no field that expires. */
async function fieldDeadlinesOf(peer: Peer, key: Bytes, fields: Args): Promise<(number | undefined)[]> {
  try {
    const lifetimes = stringsOf(await peer.ask(['HPTTL', key, 'FIELDS', String(fields.length)].concat(fields)));
    const now = performance.now();
    return lifetimes.map((lifetime) => (Number(lifetime) < 0 ? undefined : now + Number(lifetime)));
  } catch (error) {
    if (error instanceof RefusedError && /unknown command/.test(error.message)) return [];
    throw error;
  }
}

const compareHashes = sized('HLEN', async ([a, b], key, _size, toleranceMs) => {
  for await (const page of a.scan(['HSCAN', key], PAGE_ELEMENTS)) {
    const [fields, ours] = [0, 1].map((column) => page.filter((_, i) => i % 2 === column));
    const theirs = itemsOf(await b.ask(['HMGET', key].concat(fields)));
    const at = firstUnequal(ours, theirs);
    if (at >= 0) return difference(`the field ${quoted(fields[at])} differs`, [ours[at], theirs[at]]);
    const deadlines = await Promise.all([a, b].map((peer) => fieldDeadlinesOf(peer, key, fields)));
    for (const [index, field] of fields.entries()) {
      const pair = deadlines.map((each) => each[index]);
      const found = compareDeadlines(`the field ${quoted(field)}`, pair, toleranceMs);
      if (found) return found;
    }
  }
  return undefined;
});

/** For rows that start with a stream's id. `width` is how many of their items count. */
async function compareById(
  pair: Pair,
  what: string,
  width: number,
  read: (start: Bytes) => Args,
): ReturnType<Comparison> {
  for (let start = '-'; ; ) {
    const pages = await askBoth(pair, read(start));
    const [ours, theirs] = pages.map((page) => itemsOf(page).map((row) => itemsOf(row).slice(0, width)));
    const at = firstUnequal(ours, theirs);
    if (at >= 0)
      return difference(`${what} differ at ${quoted(String((ours[at] ?? theirs[at])[0]))}`, [ours[at], theirs[at]]);
    const lastId = String(ours.at(-1)?.[0]);
    if (ours.length < PAGE_ELEMENTS || lastId === `${2n ** 64n - 1n}-${2n ** 64n - 1n}`) return undefined;
    start = `(${lastId}`;
  }
}

/** Redis does not pass a group's counts of reads and deliveries on to its own replicas exactly, so they are left out. */
async function compareStreams(pair: Pair, key: Bytes): ReturnType<Comparison> {
  const count = String(PAGE_ELEMENTS);
  const [ours, theirs] = (await askBoth(pair, ['XINFO', 'STREAM', key])).map(
    (reply) => new Map([...STREAM_LIMITS, ...fieldsOf(reply)]),
  );
  const fact = [...STREAM_FACTS, ...STREAM_LIMITS.keys()].find(
    (name) => ours.has(name) && theirs.has(name) && ours.get(name) !== theirs.get(name),
  );
  if (fact) return difference(`the stream's ${fact} differs`, [ours.get(fact), theirs.get(fact)]);

  const positionOf = (group: Map<Value, Value>): Bytes[] =>
    ['name', 'last-delivered-id'].map((name) => String(group.get(name)));
  const groups = (await askBoth(pair, ['XINFO', 'GROUPS', key])).map((reply) =>
    itemsOf(reply).map(fieldsOf).map(positionOf).sort(),
  );
  const at = firstUnequal(groups[0], groups[1]);
  if (at >= 0) return difference(`the groups differ at ${quoted((groups[0][at] ?? groups[1][at])[0])}`, groups);
  for (const [group] of groups[0]) {
    const what = `the pending entries of the group ${quoted(group)}`;
    const found = await compareById(pair, what, 2, (start) => ['XPENDING', key, group, start, '+', count]);
    if (found) return found;
  }
  return compareById(pair, 'the entries', 2, (start) => ['XRANGE', key, start, '+', 'COUNT', count]);
}

/** No command gives a document in pages, so it is read whole. */
async function compareDocuments(pair: Pair, key: Bytes): ReturnType<Comparison> {
  const texts = (await askBoth(pair, ['JSON.GET', key])).map(String);
  const steps = firstDifference(texts[0], texts[1]);
  return steps && difference(`the document differs at ${quoted(textOfSteps(steps))}`, texts);
}

async function compareDumps(pair: Pair, key: Bytes): ReturnType<Comparison> {
  const dumps = await askBoth(pair, ['DUMP', key]);
  return dumps[0] === dumps[1] ? undefined : difference('the DUMP differs', dumps);
}

const COMPARISONS = new Map<Value, Comparison>(
  Object.entries({
    string: compareStrings,
    list: sized(
      'LLEN',
      byIndex((key, first, last) => ['LRANGE', key, first, last], itemsOf),
    ),
    zset: sized(
      'ZCARD',
      byIndex((key, first, last) => ['ZRANGE', key, first, last, 'WITHSCORES'], scoredRows),
    ),
    set: compareSets,
    hash: compareHashes,
    stream: compareStreams,
    [JSON_TYPE_NAME]: compareDocuments,
  }),
);

/** By this machine's clock, so that the servers' own may differ. */
async function deadlineOf(peer: Peer, key: Bytes): Promise<number | undefined> {
  const lifetime = Number(await peer.ask(['PTTL', key]));
  return lifetime < 0 ? undefined : performance.now() + lifetime;
}

function compareDeadlines(
  what: string,
  [ours, theirs]: (number | undefined)[],
  toleranceMs: number,
): Difference | undefined {
  if (ours === theirs) return undefined;
  if (ours === undefined || theirs === undefined)
    return difference(`${what} expires only on ${ours === undefined ? 'B' : 'A'}`);
  if (Math.abs(ours - theirs) <= toleranceMs + ours * DEADLINE_PRECISION) return undefined;
  const which = `${ours < theirs ? 'later' : 'sooner'} on B`;
  return {
    ...difference(which, what),
    text: `${what} expires ${(Math.abs(ours - theirs) / 1000).toFixed(1)} s ${which}`,
  };
}

export async function compareKey(pair: Pair, key: Bytes, toleranceMs: number): ReturnType<Comparison> {
  const [[ours, theirs], ...deadlines] = await Promise.all([
    askBoth(pair, ['TYPE', key]),
    deadlineOf(pair[0], key),
    deadlineOf(pair[1], key),
  ]);
  if (ours === 'none' || theirs === 'none')
    return ours === theirs ? undefined : difference(`only on ${ours === 'none' ? 'B' : 'A'}`);
  if (ours !== theirs) return difference(`the type is ${quoted(String(ours))} on A and ${quoted(String(theirs))} on B`);
  try {
    return (
      (await (COMPARISONS.get(ours) ?? compareDumps)(pair, key, toleranceMs)) ??
      compareDeadlines('it', deadlines, toleranceMs)
    );
  } catch (error) {
    if (error instanceof RefusedError && error.message.includes('(skip-unsupported-types)')) {
      return difference(`its value, of the type ${quoted(String(ours))}, was skipped`);
    }
    if (!(error instanceof RefusedError && /WRONGTYPE|NOGROUP|no such key/.test(error.message))) throw error;
    return difference('it changed while it was read', performance.now());
  }
}
