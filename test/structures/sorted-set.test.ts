import { describe, expect, test } from 'vitest';
import { spanOfWindow } from '../../server/structures/sorted-range.js';
import { SortedSet } from '../../server/structures/sorted-set.js';
import { seeded } from '../support/random.js';

const byScoreThenName = (a, b) => (a.score === b.score ? (a.member < b.member ? -1 : 1) : a.score - b.score);
const printed = (rows) => rows.map(({ member, score }) => `${member}=${score}`).join();

/** A set beside a Map that gets the same writes. */
class Modelled {
  constructor(
    readonly set = new SortedSet(),
    readonly model = new Map(),
  ) {}

  get rows() {
    return [...this.model].map(([member, score]) => ({ member, score })).sort(byScoreThenName);
  }

  write(member, score) {
    const [before, revision] = [this.model.get(member), this.set.revision];
    const isRight =
      score === undefined ? this.set.delete(member) === this.model.has(member) : this.set.set(member, score) === before;
    // An `expect` for each of some hundred thousand writes would take most of the time.
    if (!isRight || this.set.revision > revision !== (before !== score)) {
      expect.fail(`${member} going from ${before} to ${score} was misreported`);
    }
    if (score === undefined) this.model.delete(member);
    else this.model.set(member, score);
  }

  clone() {
    return new Modelled(this.set.clone(), new Map(this.model));
  }

  check(random) {
    const { set, rows } = this;
    expect(set.size).toBe(rows.length);
    expect(printed(set.slice(0, set.size))).toBe(printed(rows));
    const isMisplaced = ({ member, score }, rank) =>
      set.rank(member) !== rank || set.at(rank).member !== member || set.score(member) !== score;
    expect(rows.filter(isMisplaced)).toEqual([]);
    const slots = rows.map((_, slot) => ({ member: set.keyAt(slot), score: set.valueAt(slot) }));
    expect(printed(slots.sort(byScoreThenName))).toBe(printed(rows));
    for (let i = 0; i < 5; i++) {
      const from = random.int(0, rows.length);
      const to = Math.min(rows.length, from + random.int(0, 300));
      expect(printed(set.slice(from, to))).toBe(printed(rows.slice(from, to)));
      const absent = { member: `m${random.int(0, 9999)}x`, score: randomScore(random) };
      const before = rows.filter((row) => byScoreThenName(row, absent) < 0);
      expect(set.countBefore(absent.score, absent.member)).toBe(before.length);
    }
  }
}

function randomScore(random) {
  return random.chance(0.02) ? random.pick([Infinity, -Infinity]) : random.int(0, 400) / 4 - 50;
}

function churn(subject, random, { writes, names, deleteChance }) {
  for (let i = 0; i < writes; i++) {
    subject.write(`m${random.int(1, names)}`, random.chance(deleteChance) ? undefined : randomScore(random));
  }
}

/** Enough members for three levels of nodes, so that branches split and merge as well as leaves. */
const DEEP = 20_000;

test('a deep set follows its model while it grows, churns and drains', () => {
  const random = seeded(1);
  const subject = new Modelled();
  for (const deleteChance of [0, 0.5, 0.95, 0.1, 1]) {
    churn(subject, random, { writes: 2 * DEEP, names: DEEP, deleteChance });
    subject.check(random);
  }
  for (const { member } of subject.rows) subject.write(member, undefined);
  subject.check(random);
  expect(subject.set.vanishes).toBe(true);
  expect(subject.set.memoryBytes).toBe(new SortedSet().memoryBytes);
});

test.each([
  ['the lowest', 0],
  ['the middle', 0.5],
  ['the highest', 1],
])('a set filled in order survives losing runs of %s ranks, and filling them again', (_, position) => {
  const random = seeded(2);
  const subject = new Modelled();
  for (let i = 0; i < DEEP; i++) subject.write(`m${i}`, position === 1 ? i : 0 - i);
  for (const share of [0.3, 0.7, 0.99]) {
    const { rows } = subject;
    const length = Math.floor(rows.length * share);
    const run = rows.splice(Math.floor((rows.length - length) * position), length);
    for (const { member } of position === 1 ? run.toReversed() : run) subject.write(member, undefined);
    for (const { member, score } of run) if (random.chance(0.1)) subject.write(member, score);
    subject.check(random);
  }
});

test.each([
  [20, 60],
  [400, 40],
  [DEEP, 6],
])('clones of up to %i members, and their clones, never see each other’s writes', (names, rounds) => {
  const random = seeded(names);
  const family = [new Modelled()];
  churn(family[0], random, { writes: names, names, deleteChance: 0 });
  for (let round = 0; round < rounds; round++) {
    const original = random.pick(family);
    const copy = original.clone();
    family.push(copy);
    for (const subject of random.chance(0.5) ? [original, copy] : [copy, original]) {
      const writes = random.pick([1, names / 10, names]);
      churn(subject, random, { writes, names, deleteChance: random.pick([0, 0.5, 1]) });
    }
    if (family.length > 4) family.shift().check(random);
  }
  for (const subject of family) subject.check(random);
});

describe('a window covers the rows that filtering would give', () => {
  const isAbove = (value, bound) => (bound.exclusive ? value > bound.value : value >= bound.value);
  const isBelow = (value, bound) => (bound.exclusive ? value < bound.value : value <= bound.value);

  test.each(['score', 'lex'])('by %s', (by) => {
    const random = seeded(3);
    const name = () => random.times(0, 5, () => random.pick(['\0', 'a', 'b', '\xff'])).join('');
    const bound = () => ({ value: by === 'lex' ? name() : randomScore(random), exclusive: random.chance(0.5) });
    const subject = new Modelled();
    for (let i = 0; i < 1500; i++) subject.write(name(), by === 'lex' ? 7 : randomScore(random));
    const { set, rows } = subject;

    for (let i = 0; i < 500; i++) {
      const range = { by, min: bound(), max: bound() };
      const [reverse, offset, count] = [random.chance(0.5), random.int(0, 20), random.pick([-1, 0, 1, 10, 1000])];
      const inRange = (value) => isAbove(value, range.min) && isBelow(value, range.max);
      const matches = rows.filter(({ member, score }) => inRange(by === 'lex' ? member : score));
      const wanted = (reverse ? matches.reverse() : matches).slice(offset, count < 0 ? undefined : offset + count);
      const covered = set.slice(...spanOfWindow(set, { range, reverse, offset, count }));
      expect(printed(reverse ? covered.reverse() : covered)).toBe(printed(wanted));
    }
  });
});
