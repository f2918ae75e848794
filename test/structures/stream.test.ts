import { expect, test } from 'vitest';
import { ALL_IDS, formatId, idOf, MIN_ID, nextId, previousId, Stream } from '../../server/structures/stream/index.js';
import { seeded } from '../support/random.js';

const START = { lastDeliveredId: MIN_ID, entriesRead: undefined };
const CONSUMERS = ['ann', 'bo', ''];
const byId = (a, b) => (a.id < b.id ? -1 : 1);
const within = (items, { min, max }) => items.filter(({ id }) => id >= min && id <= max);

test('stepping an id carries through every byte', () => {
  for (let bits = 8n; bits <= 120n; bits += 8n) {
    const [below, above] = [2n ** bits - 1n, 2n ** bits].map((n) => idOf(n >> 64n, BigInt.asUintN(64, n)));
    expect([nextId(below), previousId(above)]).toEqual([above, below]);
    expect(formatId(below)).toBe(`${(2n ** bits - 1n) >> 64n}-${BigInt.asUintN(64, 2n ** bits - 1n)}`);
  }
});

test.each([0, 1, 254, 255, 256, 70_000])('names and values of %i bytes come back as they went in', (length) => {
  const stream = new Stream();
  const text = '\xff'.repeat(length);
  const entries = [
    [text, text],
    [text, 'v'],
    ['other', text, text, text],
  ].map((fields, i) => ({ id: idOf(1, i), fields }));
  for (const { id, fields } of entries) stream.append(id, fields);
  expect([...stream.entries(ALL_IDS)]).toEqual(entries);
});

/** A stream with one group, beside plain lists of what they should hold. */
class Twin {
  constructor(stream, entries = [], pending = new Map()) {
    Object.assign(this, { stream, entries, pending });
  }

  clone() {
    return new Twin(this.stream.clone(), [...this.entries], new Map(this.pending));
  }

  change({ int, pick, times }, nextMs, anyId) {
    const { stream, pending } = this;
    const keep = (test) => {
      this.entries = this.entries.filter(test);
    };
    const append = () =>
      times(1, 150, () => {
        const entry = { id: idOf(nextMs(), 0), fields: [pick(['f', 'f', 'g']), 'v'.repeat(pick([0, 1, 9, 90]))] };
        stream.append(entry.id, entry.fields);
        this.entries.push(entry);
      });
    pick([
      append,
      append,
      () => {
        const doomed = new Set(this.entries.slice(int(0, this.entries.length)).slice(0, pick([1, 130])));
        for (const { id } of doomed) expect([stream.delete(id), stream.delete(id)]).toEqual([true, false]);
        keep((entry) => !doomed.has(entry));
      },
      () => {
        const minId = anyId();
        stream.trim({ minId });
        keep(({ id }) => id >= minId);
      },
      () => {
        const trimmed = stream.trim({ maxLength: 300 }, 250);
        expect(trimmed).toBeLessThanOrEqual(Math.max(0, Math.min(250, this.entries.length - 300)));
        keep((_, i) => i >= trimmed);
      },
      () =>
        times(1, 200, () => {
          const entry = { id: anyId(), consumer: pick(CONSUMERS), deliveredAt: int(0, 9), deliveryCount: int(0, 9) };
          stream.openGroup('g').markSeen(entry.consumer, entry.deliveredAt);
          stream.openGroup('g').setPending(entry);
          pending.set(entry.id, entry);
        }),
      () => times(1, 200, anyId).map((id) => expect(stream.openGroup('g').acknowledge(id)).toBe(pending.delete(id))),
      () => {
        const name = pick(CONSUMERS);
        stream.openGroup('g').deleteConsumer(name);
        for (const { id, consumer } of pending.values()) if (consumer === name) pending.delete(id);
      },
    ])();
  }

  check(range, consumer) {
    const { stream, entries } = this;
    const pending = [...this.pending.values()].sort(byId);
    const owned = pending.filter((entry) => entry.consumer === consumer);
    const group = stream.group('g');
    const same = (actual, expected) => expect(JSON.stringify([...actual])).toBe(JSON.stringify(expected));
    expect([stream.length, stream.firstId]).toEqual([entries.length, entries[0]?.id]);
    same(stream.entries(range), within(entries, range));
    same(stream.entries(range, true), within(entries, range).reverse());
    expect([group.pendingCount(), group.pendingCount(consumer)]).toEqual([pending.length, owned.length]);
    same(group.pendingIn(range), within(pending, range));
    same(group.pendingIn(range, consumer), within(owned, range));
  }
}

test.each([1, 2, 3])('a stream and its clones each follow their own changes (seed %i)', (seed) => {
  const random = seeded(seed);
  let lastMs = 0;
  const anyId = () => idOf(Math.max(0, lastMs + 5 - random.int(0, 3000)), 0);
  const twins = [new Twin(new Stream())];
  twins[0].stream.createGroup('g', START);
  for (let step = 0; step < 300; step++) {
    if (random.chance(0.1)) twins[random.int(0, Math.min(2, twins.length))] = random.pick(twins).clone();
    random.pick(twins).change(random, () => ++lastMs, anyId);
    random.pick(twins).check({ min: anyId(), max: anyId() }, random.pick(CONSUMERS));
  }

  for (const twin of twins) twin.check(ALL_IDS, 'ann');
  for (const { stream } of twins) {
    stream.trim({ maxLength: 0 });
    stream.deleteGroup('g');
    expect([stream.memoryBytes, stream.pageCount]).toEqual([new Stream().memoryBytes, 0]);
  }
});
