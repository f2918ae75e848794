// TinyLFU as an order of eviction. No write is turned away: a new key is stored, and then competes like any other.
//
// Time goes by uses of any key, in ticks that grow with the number of keys. A key's
// rank is the memory that it would hold until its next use: its size times
// its expected wait. That wait is learned for each frequency and idle time. So frequency decides while popularity is
// steady or a scan passes, and recency takes over when what was popular is no longer asked for.
//
// While a key exists its uses are counted in its slot, which spares a hit the hashing and a cache line. The sketch takes
// the count when the key goes, and gives it back when the key returns. Both halve their counts once in a period.

import { FREQUENCY_MAX, FrequencySketch } from '../../structures/frequency-sketch.js';
import { hashOf } from '../../structures/hash-index.js';
import type { Database } from '../database.js';
import type { KeyTable } from '../key-table.js';
import type { Use, UseTracker } from '../observer.js';
import {
  bytesOfClass,
  classOfBytes,
  frequencyOf,
  IDLE_TICKS_MAX,
  IN_SKETCH,
  idleOf,
  Marks,
  markOf,
  sizeClassOf,
  UNKNOWN_SIZE,
  withUnknownSize,
} from './marks.js';
import type { Ranking } from './sampled.js';
import { Waits } from './waits.js';

/** The keys of the latest uses go last, so that a new key has time to be used again. As a share of all keys. */
const WINDOW_SHARE = 0.01;
const WINDOW_TICKS_MIN = 2;
/** As many uses as there are keys take at most this many ticks. */
const TICKS_PER_ROUND = 1024;
const USES_PER_REVIEW = 128;
const SURVEYED_KEYS = 32;
/** The sketch is fitted, and what was learned fades, after this many uses for each key. */
const FADE_USES_PER_KEY = 0.1;
const FADE_USES_MIN = 256;

export class TinyLfu implements Ranking, UseTracker {
  readonly tracker = this;
  readonly #sketch = new FrequencySketch();
  readonly #waits = new Waits();
  #fittedKeys = 0;
  #usesPerTick = 1;
  #usesToTick = 1;
  #usesToReview = 0;
  #usesToFade = 0;
  /** In ticks, as the three below are. */
  #time = 0;
  #sinceHalving = 0;
  #period = 0;
  #window = WINDOW_TICKS_MIN;
  /** Where the survey of keys goes on. */
  #nextDb = 0;
  #nextSlot = 0;

  constructor(private readonly databases: readonly Database[]) {
    this.#review();
    // Keys that were there before count as used once, and just outside the window.
    this.#time = this.#window;
  }

  get memoryBytes(): number {
    return this.#sketch.memoryBytes;
  }

  note(table: KeyTable, slot: number, use: Use): void {
    if (--this.#usesToTick === 0) this.#tick();
    if (--this.#usesToReview === 0) this.#review();
    const marks = table.column(Marks);
    const mark = marks.get(slot);
    const sizeClass = use === 'read' ? sizeClassOf(mark) : use === 'update' ? UNKNOWN_SIZE : settledSizeAt(table, slot);
    if (use === 'create') {
      marks.set(slot, markOf(this.#time, sizeClass, this.#sketch.add(hashOf(table.values.keyAt(slot)))) | IN_SKETCH);
      return;
    }
    const idle = this.#idleOf(mark);
    this.#waits.noteUse(frequencyOf(mark), idle);
    marks.set(slot, markOf(this.#time, sizeClass, Math.min(this.#aged(frequencyOf(mark), idle) + 1, FREQUENCY_MAX)));
  }

  noteResize(table: KeyTable, slot: number): void {
    const marks = table.column(Marks);
    marks.set(slot, withUnknownSize(marks.get(slot)));
  }

  noteRemoval(table: KeyTable, slot: number): void {
    if (table.column(Marks).get(slot) & IN_SKETCH) return;
    const frequency = this.frequencyAt(table, slot);
    if (frequency > 1) this.#sketch.raise(hashOf(table.values.keyAt(slot)), frequency);
  }

  frequencyAt(table: KeyTable, slot: number): number {
    const mark = table.column(Marks).get(slot);
    return this.#aged(frequencyOf(mark), this.#idleOf(mark));
  }

  setFrequencyAt(table: KeyTable, slot: number, frequency: number): void {
    table.column(Marks).set(slot, markOf(this.#time, UNKNOWN_SIZE, Math.max(1, Math.min(frequency, FREQUENCY_MAX))));
  }

  /** The sketch counts towards the limit, and a lowered limit or a flush takes keys without any use that would fit it. */
  shrinkFor(keys: number): boolean {
    if (2 * keys >= this.#fittedKeys) return false;
    const bytesBefore = this.memoryBytes;
    this.#fit(keys);
    return this.memoryBytes < bytesBefore;
  }

  rankAt(table: KeyTable, slot: number): number {
    const marks = table.column(Marks);
    const mark = marks.get(slot);
    const idle = this.#idleOf(mark);
    if (idle < this.#window) return idle - this.#window;
    let sizeClass = sizeClassOf(mark);
    if (sizeClass === UNKNOWN_SIZE) {
      sizeClass = classOfBytes(table.bytesAt(slot));
      marks.set(slot, mark | markOf(0, sizeClass, 0));
    }
    // Among equals, the key that has been idle longer goes.
    return bytesOfClass(sizeClass) * this.#waits.expected(frequencyOf(mark), idle) + idle;
  }

  #idleOf(mark: number): number {
    return Math.min(idleOf(mark, this.#time), IDLE_TICKS_MAX);
  }

  #aged(frequency: number, idle: number): number {
    const idleBeforeHalving = idle - this.#sinceHalving;
    if (idleBeforeHalving <= 0) return frequency;
    return frequency >>> Math.min(Math.ceil(idleBeforeHalving / this.#period), 31);
  }

  #tick(): void {
    this.#usesToTick = this.#usesPerTick;
    this.#time = (this.#time + 1) % (2 * IDLE_TICKS_MAX);
    if (++this.#sinceHalving >= this.#period) this.#sinceHalving = 0;
  }

  #review(): void {
    let keys = 0;
    for (const { table } of this.databases) keys += table.values.size;
    this.#sketch.age(USES_PER_REVIEW);
    if (keys > 0) this.#survey((USES_PER_REVIEW * keys) / SURVEYED_KEYS / this.#usesPerTick);
    this.#usesToReview = USES_PER_REVIEW;
    this.#usesToFade -= USES_PER_REVIEW;
    if (this.#usesToFade <= 0) this.#fit(keys);
  }

  #fit(keys: number): void {
    this.#fittedKeys = keys;
    this.#sketch.fit(keys);
    this.#usesPerTick = Math.max(1, Math.ceil(keys / TICKS_PER_ROUND));
    this.#period = Math.ceil(this.#sketch.period / this.#usesPerTick);
    this.#window = Math.max(WINDOW_TICKS_MIN, Math.floor((WINDOW_SHARE * keys) / this.#usesPerTick));
    this.#waits.learn(this.#period);
    this.#usesToFade = Math.max(FADE_USES_MIN, Math.ceil(FADE_USES_PER_KEY * keys));
  }

  /** Each key that it looks at stands for this much time that keys of its class have spent. It renews old marks. */
  #survey(time: number): void {
    for (let left = SURVEYED_KEYS; left > 0; ) {
      const { table } = this.databases[this.#nextDb];
      const marks = table.column(Marks);
      for (; left > 0 && this.#nextSlot < table.values.size; left--) {
        const slot = this.#nextSlot++;
        const mark = marks.get(slot);
        const idle = this.#idleOf(mark);
        this.#waits.noteTime(frequencyOf(mark), idle, time);
        if (idle === IDLE_TICKS_MAX) marks.set(slot, markOf(this.#time - idle, sizeClassOf(mark), frequencyOf(mark)));
      }
      if (left === 0) return;
      this.#nextDb = (this.#nextDb + 1) % this.databases.length;
      this.#nextSlot = 0;
    }
  }
}

/** A container is still being filled when its key is created. */
function settledSizeAt(table: KeyTable, slot: number): number {
  return typeof table.values.valueAt(slot) === 'string' ? classOfBytes(table.bytesAt(slot)) : UNKNOWN_SIZE;
}
