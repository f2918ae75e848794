import { expect, test } from 'vitest';
import {
  advanceMove,
  cancelMoves,
  endMove,
  firstCatalog,
  parseCatalog,
  queueMoves,
  RANGES_MAX,
  rangeAt,
  split,
} from '../../server/cluster/routing/catalog.js';
import { splitBusyRanges } from '../../server/cluster/routing/load.js';
import { rebalanced } from '../../server/cluster/routing/rebalance.js';
import { sumOver } from '../../server/cluster/routing/spans.js';
import { ReplyError } from '../../server/protocol/reply.js';
import { seeded } from '../support/random.js';

const SLOTS = 16384;
const halves = split(firstCatalog('a'), 8192);
const withRange = (at, changes) => ({
  ...halves,
  ranges: halves.ranges.with(at, { ...halves.ranges[at], ...changes }),
});
const weightsOf = (bySlot) => Array.from({ length: SLOTS }, (_, slot) => bySlot[slot] ?? 0);

function carriedOut(plan) {
  let catalog = plan;
  while (catalog.moves.length > 0) catalog = parseCatalog(JSON.stringify(endMove(catalog, catalog.moves[0])));
  return catalog;
}

const totalsOf = ({ ranges }, groups, weights) =>
  groups.map((group) => ranges.reduce((sum, range) => sum + (range.group === group ? sumOver(weights, range) : 0), 0));

test('a split gives two new ranges that name their parent', () => {
  expect(halves.ranges).toEqual([
    { id: 2, parent: 1, start: 0, end: 8191, group: 'a', state: 'active' },
    { id: 3, parent: 1, start: 8192, end: 16383, group: 'a', state: 'active' },
  ]);
});

test.each([
  ['range 3 overlaps', withRange(1, { start: 8191 })],
  ['no range has slot 8192', withRange(1, { start: 8193 })],
  ['no range has slot 16383', withRange(1, { end: 16382 })],
  ['ends before it starts', withRange(1, { end: 5 })],
  ['used twice', withRange(1, { id: 2 })],
  ['not below the next', withRange(1, { id: 9 })],
  ['ranges.1.state', withRange(1, { state: 'lost' })],
  ['ranges.1.group', withRange(1, { group: '' })],
  ['cannot be write-fenced', withRange(1, { state: 'write-fenced' })],
  ['does not fit', { ...queueMoves(halves, halves.ranges[0], 'b'), ranges: withRange(0, { group: 'c' }).ranges }],
])('a catalog is refused where %s', (reason, catalog) => {
  expect(() => parseCatalog(JSON.stringify(catalog))).toThrow(reason);
});

test('a catalog is refused where it does not follow the known one', () => {
  const known = { ...halves, version: 5 };
  const parse = (changes) => () => parseCatalog(JSON.stringify({ ...known, ...changes }), known);
  expect(parse({ version: 5 })).toThrow('stale');
  expect(parse({ version: 6, founder: 'b' })).toThrow('another first group');
  expect(parse({ version: 9 })().version).toBe(9);
});

test('every edit leaves a sound catalog, and changes nothing the second time', () => {
  const { int, pick, chance } = seeded(1);
  const seenMoves = [];
  let catalog = firstCatalog('a');
  for (let step = 0; step < 1500; step++) {
    const start = int(0, 63) * 256;
    const span = { start, end: Math.min(SLOTS, start + int(1, 4) * 256) - 1 };
    if (catalog.moves.length > 0) seenMoves.push(catalog.moves[0]);
    // Also one that is over, as a leader that was replaced would name.
    const move = chance(0.8) ? seenMoves.at(-1) : pick(seenMoves);
    const [to, state] = [pick(['a', 'b', 'c']), pick(['migrating-source', 'write-fenced', 'migrating-target'])];
    const failure = pick([undefined, 'no']);
    const edit = pick([
      (before) => split(before, start),
      (before) => queueMoves(before, span, to),
      ...(chance(0.1) ? [cancelMoves] : []),
      ...(move ? [(before) => advanceMove(before, move, state), (before) => endMove(before, move, failure)] : []),
    ]);
    try {
      catalog = parseCatalog(JSON.stringify(edit(catalog)));
    } catch (thrown) {
      if (!(thrown instanceof ReplyError)) throw thrown;
      continue;
    }
    expect(edit(catalog)).toBe(catalog);
  }
  expect(new Set(catalog.ranges.map(({ group }) => group)).size).toBe(3);
});

test('the number of ranges has a bound', () => {
  let catalog = firstCatalog('a');
  for (let slot = 1; slot < RANGES_MAX; slot++) catalog = split(catalog, slot);
  expect(() => split(catalog, 5000)).toThrow(expect.objectContaining({ message: expect.stringContaining('limit') }));
});

test('a busy range splits in the middle of its load, unless that is in one slot or there are enough ranges', () => {
  const policy = { clusterSplitLoad: 100, clusterSplitRangesMax: 8 };
  const startsAfter = (bySlot, changes, group = 'a') =>
    splitBusyRanges(halves, group, weightsOf(bySlot), { ...policy, ...changes }).ranges.map(({ start }) => start);
  const busy = { 10: 30, 20: 30, 30: 50, 8000: 10, 9000: 40, 9001: 40 };
  expect(startsAfter(busy)).toEqual([0, 21, 8192]);
  expect(startsAfter({ 10: 1000, 20: 30 })).toEqual([0, 8192]);
  expect(startsAfter(busy, { clusterSplitRangesMax: 2 })).toEqual([0, 8192]);
  expect(startsAfter(busy, { clusterSplitLoad: 0 })).toEqual([0, 8192]);
  expect(startsAfter(busy, {}, 'b')).toEqual([0, 8192]);
});

test('a rebalance evens out any load that can be divided, and a second one finds nothing to do', () => {
  for (let seed = 1; seed <= 20; seed++) {
    const { int, next, times } = seeded(seed);
    const groups = times(2, 6, (at) => 'abcdef'[at]);
    let catalog = firstCatalog('a');
    for (const slot of times(0, 20, () => int(1, SLOTS - 1))) catalog = split(catalog, slot);
    // The second round starts from an even spread, under a load that lies elsewhere.
    for (let round = 0; round < 2; round++) {
      const [from, width] = [int(0, 8000), int(500, 8000)];
      const weights = Array.from(
        { length: SLOTS },
        (_, slot) => next() * (slot >= from && slot < from + width ? 50 : 1),
      );
      catalog = carriedOut(rebalanced(catalog, groups, weights));
      const totals = totalsOf(catalog, groups, weights);
      expect(Math.max(...totals) / Math.min(...totals), `seed ${seed}`).toBeLessThan(1.25);
      expect(rebalanced(catalog, groups, weights)).toBe(catalog);
    }
  }
});

test('a rebalance leaves a very busy slot a group to itself, and spreads the rest', () => {
  const weights = weightsOf({ 5000: 100_000 }).map((weight) => weight + 1);
  const catalog = carriedOut(rebalanced(firstCatalog('a'), ['a', 'b', 'c'], weights));
  const [least, middle, most] = totalsOf(catalog, ['a', 'b', 'c'], weights).sort((a, b) => a - b);
  expect(totalsOf(catalog, [rangeAt(catalog, 5000).group], weights)).toEqual([most]);
  expect(most).toBeLessThan(101_000);
  expect(least / middle).toBeGreaterThan(0.3);
});
