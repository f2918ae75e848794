// After every kind of write, an index must equal one that is built afresh from the same keys. So must the documents
// that its commits add up to, and each fork must keep the index of its own version.

import { expect, test } from 'vitest';
import { contentsOf, createLoadingStore, loadEntry } from '../../server/store/entries.js';
import { copyOf } from '../../server/store/value.js';
import { FakeClock } from '../support/clock.js';
import { startEngine } from '../support/engine.js';
import { seeded } from '../support/random.js';

const SEEDS = Number(process.env.INDEX_SEEDS ?? 4);
const STEPS = 350;

const DEFINITIONS = {
  all: 'SCHEMA tag TAG INDEXEMPTY INDEXMISSING n NUMERIC text TEXT SORTABLE at GEO',
  some: 'PREFIX 3 a: a:1 b: FILTER @n>2 SCORE_FIELD n LANGUAGE_FIELD lang SCHEMA n NUMERIC text TEXT tag TAG CASESENSITIVE',
  json: 'ON JSON PREFIX 1 a: SCHEMA $.tag AS tag TAG $..n AS n NUMERIC INDEXMISSING $.text AS text TEXT $.at AS at GEO',
};

const byKey = (a, b) => (a.key < b.key ? -1 : 1);
const keysOf = (postings) => ({ size: postings.size, keys: Array.from(postings, ({ key }) => key).sort() });
const termsOf = (terms) => Array.from(terms.startingWith(''), (term) => [term, keysOf(terms.postings(term))]);

function plainDocument({ fields }, document) {
  const values = fields.map(({ position: at }) => [document.tags(at), document.stems(at), document.sortValue(at)]);
  return { key: document.key, score: document.score, wordCount: document.wordCount, values };
}

/** All that the indexes of the first two databases can tell. */
function contentsOfIndexes(store) {
  return store.databases.slice(0, 2).map(({ indexes }) =>
    indexes.catalog.entries
      .map(({ definition: { name } }) => {
        const index = indexes.read(name);
        const { lastFailure, ...report } = indexes.report(name);
        const fields = index.schema.fields.map(({ position }) => {
          const numbers = index.numbers(position);
          const entries = Array.from(numbers.entries(0, numbers.size), ({ value, document }) => [value, document.key]);
          const terms = [termsOf(index.terms(position)), termsOf(index.stems(position))];
          return [terms, entries, numbers.hasRepeats, keysOf(index.missing(position))];
        });
        const documents = Array.from(index.documents, (each) => plainDocument(index.schema, each)).sort(byKey);
        return { key: name, report, wordCount: index.wordCount, documents, fields };
      })
      .sort(byKey),
  );
}

function builtAfresh(store) {
  const fresh = createLoadingStore(store);
  for (const entry of contentsOf(store)) {
    const isHidden = entry.db < 2 && store.databases[entry.db].table.values.slotOf(entry.key) < 0;
    if (!isHidden) loadEntry(fresh, { ...entry, value: copyOf(entry.value) });
  }
  return fresh;
}

/** Keeps each index's documents from the commits alone, as a view would. */
function mirrorOf(store) {
  const mirror = new Map();
  const faults = [];
  const read = (db, name) =>
    new Map(Array.from(store.databases[db].indexes.read(name)?.documents ?? [], (each) => [each.key, each]));
  store.onCommit(({ documents, indexes, replacements }) => {
    for (const { db, index } of indexes) mirror.delete(`${db} ${index}`);
    for (const { db } of replacements) for (const name of Object.keys(DEFINITIONS)) mirror.delete(`${db} ${name}`);
    for (const { db, schema, key, before, after } of documents) {
      const index = schema.name;
      const known = mirror.get(`${db} ${index}`);
      if (known && known.get(key) !== before) faults.push(`${index} had another document for ${key}`);
      if (after) known?.set(key, after);
      else known?.delete(key);
    }
    for (const db of [0, 1]) {
      for (const name of Object.keys(DEFINITIONS)) {
        const [known, now] = [mirror.get(`${db} ${name}`), read(db, name)];
        if (known && (known.size !== now.size || [...now].some(([key, each]) => known.get(key) !== each)))
          faults.push(`a commit left out a change to ${name}`);
        mirror.set(`${db} ${name}`, now);
      }
    }
  });
  return faults;
}

function writesOf({ pick, int, times, chance }, clock) {
  const key = () => `${pick(['a', 'a', 'b', 'c'])}:${int(0, 14)}`;
  const text = () => times(0, 4, () => pick(['Running', 'runs', 'run', 'the', 'Häuser', 'x'])).join(' ');
  const values = {
    tag: () => times(0, 3, () => pick(['red', 'Red', ' blue', 'x'])).join(','),
    n: () => (chance(0.05) ? 'many' : String(pick([int(0, 6), int(0, 6) / 4]))),
    text,
    at: () => (chance(0.05) ? '500,0' : `${int(0, 2)},${int(0, 2)}`),
    lang: () => pick(['german', 'english', 'klingon']),
    other: text,
  };
  const field = () => pick(Object.keys(values));
  const hset = () => ['HSET', key(), ...times(1, 4, field).flatMap((name) => [name, values[name]()])];
  const member = (name) => {
    const one = () => (name === 'n' ? int(0, 3) : values[name]());
    return chance(0.3) ? times(0, 3, one) : chance(0.1) ? pick([null, true, { n: 9 }]) : one();
  };
  const object = () => JSON.stringify(Object.fromEntries(times(0, 4, field).map((name) => [name, member(name)])));
  const soon = () => clock.now() + int(-5, 60);
  const name = () => pick(Object.keys(DEFINITIONS));
  const create = (index = name()) => ['FT.CREATE', index, ...DEFINITIONS[index].split(' ')];
  const common = [
    ...[hset, hset, hset, hset, hset],
    () => ['HDEL', key(), field(), field()],
    () => ['HINCRBY', key(), 'n', 1],
    () => ['HPEXPIREAT', key(), soon(), 'FIELDS', 2, field(), field()],
    () => ['PEXPIREAT', key(), soon()],
    () => [pick(['RENAME', 'RENAMENX']), key(), key()],
    () => ['COPY', key(), key(), 'DB', int(0, 1), 'REPLACE'],
    () => ['MOVE', key(), int(0, 1)],
    () =>
      pick([
        ['DEL', key()],
        ['SET', key(), 'v'],
        ['SADD', key(), 'v'],
        ['SUNIONSTORE', key(), key()],
      ]),
    () => ['JSON.SET', key(), '$', object()],
    () => ['JSON.SET', key(), '$', object()],
    () =>
      pick([
        ['JSON.MERGE', key(), '$', object()],
        ['JSON.DEL', key(), `$.${field()}`],
      ]),
    () =>
      pick([
        ['JSON.NUMINCRBY', key(), '$..n', 1],
        ['JSON.ARRAPPEND', key(), '$.tag', '"new"'],
      ]),
  ];
  const rare = [
    ...[create, create, create],
    () => ['FT.DROPINDEX', name(), ...(chance(0.2) ? ['DD'] : [])],
    () => ['FT.ALTER', name(), 'SCHEMA', 'ADD', 'other', 'TEXT', 'NOSTEM'],
    () => ['FT.ALIASUPDATE', 'alias', name()],
    () => (chance(0.2) ? ['FLUSHDB'] : ['SWAPDB', 0, 1]),
  ];
  return { key, hset, create, any: () => pick(chance(0.08) ? rare : common)() };
}

test.each(Array.from({ length: SEEDS }, (_, seed) => seed + 1))('seed %i', async (seed) => {
  const random = seeded(seed);
  const clock = new FakeClock();
  const { engine, resp } = await startEngine(clock);
  const { store, executor, replayer, commands } = engine;
  const faults = mirrorOf(store);
  const client = resp();
  const writes = writesOf(random, clock);
  for (const name of Object.keys(DEFINITIONS)) expect(await client.send(...writes.create(name))).toBe('OK');
  for (let count = 0; count < 60; count++) await client.send(...writes.hset());

  const call = (args) => executor.call(replayer.contextOn(store), commands.find(args.map(String)), args.map(String));
  const underSavepoints = (depth) => {
    const savepoint = store.savepoint();
    random.times(1, 5, () => (depth < 2 && random.chance(0.2) ? underSavepoints(depth + 1) : call(writes.any())));
    if (random.chance(0.7)) savepoint.rollBack();
    else savepoint.release();
  };
  const rareSteps = [
    () => clock.advance(random.int(1, 40)),
    () => client.send('SELECT', random.int(0, 1)),
    () => store.write(() => underSavepoints(0)),
    () => store.write(() => underSavepoints(0)),
    () => store.write(() => store.databases[0].size > 0 && store.databases[0].evictAt(0)),
    () => Promise.all([['MULTI'], ...random.times(1, 4, writes.any), ['EXEC']].map((args) => client.send(...args))),
    async () => {
      const payload = await client.send('DUMP', writes.key());
      if (payload) await client.send('RESTORE', writes.key(), 0, payload, 'REPLACE');
    },
    () => {
      // A follower hides what expires, and its primary's writes bring that back for a moment.
      engine.role.follow();
      for (let left = 4; left > 0; left--) {
        clock.advance(15);
        replayer.replay(store, clock.now(), [{ db: 0, args: writes.hset() }]);
        expect(contentsOfIndexes(store)).toEqual(contentsOfIndexes(builtAfresh(store)));
      }
      engine.role.lead();
    },
  ];

  const forks = [];
  let documentsSeen = 0;
  for (let step = 0; step < STEPS; step++) {
    await (random.chance(0.3) ? random.pick(rareSteps)() : client.send(...writes.any()));
    const contents = contentsOfIndexes(store);
    expect(JSON.stringify(contents), `step ${step}`).toBe(JSON.stringify(contentsOfIndexes(builtAfresh(store))));
    documentsSeen += contents.flat().reduce((sum, { documents }) => sum + documents.length, 0);
    if (random.chance(0.05)) forks.push({ fork: store.fork(), contents });
    if (forks.length > 0 && random.chance(0.06)) {
      const { fork, contents: before } = forks.shift();
      expect(contentsOfIndexes(fork)).toEqual(before);
      fork.release();
    }
  }
  expect(faults).toEqual([]);
  expect(documentsSeen).toBeGreaterThan(STEPS);
});
