// What turns the compact text of one value into that of another, at a cost that follows from the parts which they do not share.
//
// Both values are walked at once, with a cursor in the text as the changes so far have left it. A shared part only moves the
// cursor. Entries of two containers are paired up where they can be, and the rest are removed or inserted with their commas.

import { BYTE_NS, ROW_BYTES, STEP_NS, willAllocate, willWork } from '../allowance.js';
import type { Bytes } from '../bytes.js';
import { isIdentical } from './compare.js';
import { printJson, printString } from './print.js';
import { alignedRuns } from './sequence.js';
import { type TextMeasure, utf16LengthOf } from './text-measure.js';
import { type Entry, isContainer, JsonArray, type JsonValue, Member, WholeFloat } from './value.js';

/** In UTF-16 code units. The changes of one text ascend, and each counts in the text as those before it left it. */
export interface TextChange {
  readonly at: number;
  readonly removed: number;
  readonly text: Bytes;
}

/** What a change costs to send, beside its text. */
const CHANGE_BYTES = 16;
/** A shorter string is replaced whole. It is also too likely to repeat to tell where an item has moved. */
const LONG_STRING_BYTES_MIN = 64;
const BLOCK_BYTES = 4096;
const TOO_MANY = Symbol('too many changes');

/** `units` measures in UTF-16. Gives no changes for equal texts, and undefined where they would take over `bytesMax`. */
export function textChangesBetween(
  before: JsonValue,
  after: JsonValue,
  units: TextMeasure,
  bytesMax: number,
): TextChange[] | undefined {
  const walk = new Walk(units, bytesMax);
  let changes: TextChange[] | undefined = walk.changes;
  try {
    walk.value(before, after);
  } catch (thrown) {
    if (thrown !== TOO_MANY) throw thrown;
    changes = undefined;
  }
  // An entry that was removed may have come back as an equal one.
  const mayCancelOut = walk.hasRemovedEntries && units.of(before) === units.of(after);
  return mayCancelOut && isIdentical(before, after, { left: Infinity }) ? [] : changes;
}

/** How far the walk has come in one container. */
interface Progress {
  /** Whether any entry stands before the cursor, which is then ahead of the next comma. */
  hasPassed: boolean;
  /** What goes at the cursor, with a comma for each entry, and what comes there. */
  removed: number;
  added: Bytes[];
}

class Walk {
  readonly changes: TextChange[] = [];
  hasRemovedEntries = false;
  #at = 0;

  constructor(
    private readonly units: TextMeasure,
    private bytesLeft: number,
  ) {}

  value(before: JsonValue, after: JsonValue): void {
    if (before === after || (before instanceof WholeFloat && isIdentical(before, after, { left: 1 }))) {
      this.#at += this.units.of(before);
    } else if (typeof before === 'string' && typeof after === 'string' && after.length >= LONG_STRING_BYTES_MIN) {
      this.#string(printString(before), printString(after));
    } else if (
      isContainer(before) &&
      isContainer(after) &&
      before instanceof JsonArray === after instanceof JsonArray
    ) {
      const progress: Progress = { hasPassed: false, removed: 0, added: [] };
      this.#at++;
      for (const run of alignedRuns<Entry>(before.entries, after.entries)) {
        if (!('shared' in run)) this.#entries(run.removed, run.added, progress);
        else if (run.shared.length > 0) this.#at = this.#reachEntry(progress) + this.units.ofRun(run.shared) - 1;
      }
      this.#settle(progress, false);
      this.#at++;
    } else {
      this.#replace(this.units.of(before), this.#print(after));
    }
  }

  #entries(before: readonly Entry[], after: readonly Entry[], progress: Progress): void {
    willWork((before.length + after.length) * 8 * STEP_NS);
    let [oldEnd, newEnd] = [before.length, after.length];
    while (oldEnd > 0 && newEnd > 0 && markOf(before[oldEnd - 1]) === markOf(after[newEnd - 1])) {
      oldEnd--;
      newEnd--;
    }
    let marks: [Set<unknown>, Set<unknown>] | undefined;
    for (let [old, fresh] = [0, 0]; old < before.length || fresh < after.length; ) {
      const [a, b] = [before[old], after[fresh]];
      let [removes, adds] = [old < oldEnd && fresh >= newEnd, fresh < newEnd && old >= oldEnd];
      if (old < oldEnd && fresh < newEnd && markOf(a) !== markOf(b)) {
        marks ??= [distinctiveMarks(before), distinctiveMarks(after)];
        const [oldStays, newWasThere] = [marks[1].has(markOf(a)), marks[0].has(markOf(b))];
        adds = oldStays && !newWasThere;
        removes = !adds && (newWasThere || a instanceof Member);
      }
      if (removes) {
        this.hasRemovedEntries = true;
        progress.removed += this.units.of(before[old++]) + 1;
      } else if (adds) {
        progress.added.push(this.#print(after[fresh++]));
      } else {
        this.#at = this.#reachEntry(progress) + (a instanceof Member ? this.units.of(a.name) + 1 : 0);
        this.value(valueOfEntry(before[old++]), valueOfEntry(after[fresh++]));
      }
    }
  }

  /** Returns where the next entry that stays begins. */
  #reachEntry(progress: Progress): number {
    this.#settle(progress, true);
    const comma = Number(progress.hasPassed);
    progress.hasPassed = true;
    return this.#at + comma;
  }

  /** An entry takes the comma before it, or at the start the one behind it. Where no other entry stays, there is one fewer. */
  #settle(progress: Progress, hasMore: boolean): void {
    const { hasPassed, removed, added } = progress;
    if (removed === 0 && added.length === 0) return;
    const text = added.join(',');
    if (!hasPassed && !hasMore) this.#replace(Math.max(0, removed - 1), text);
    else this.#replace(removed, added.length === 0 ? '' : hasPassed ? `,${text}` : `${text},`);
    progress.removed = 0;
    progress.added = [];
  }

  /** Only what lies between their common ends is replaced. */
  #string(before: Bytes, after: Bytes): void {
    willWork((before.length + after.length) * BYTE_NS);
    const shorter = Math.min(before.length, after.length);
    let head = commonLength(shorter, (from, to) => before.slice(from, to) === after.slice(from, to));
    while (isInsideCharacter(after, head)) head--;
    const ending = (text: Bytes, from: number, to: number): Bytes => text.slice(text.length - to, text.length - from);
    let tail = commonLength(shorter - head, (from, to) => ending(before, from, to) === ending(after, from, to));
    while (isInsideCharacter(after, after.length - tail)) tail--;
    const text = after.slice(head, after.length - tail);
    this.#spend(text.length);
    this.#at += utf16LengthOf(after.slice(0, head));
    this.#replace(utf16LengthOf(before.slice(head, before.length - tail)), text);
    this.#at += utf16LengthOf(after.slice(after.length - tail));
  }

  #print(entry: Entry): Bytes {
    this.#spend(this.units.of(entry));
    return entry instanceof Member ? `${printString(entry.name)}:${printJson(entry.value)}` : printJson(entry);
  }

  #replace(removed: number, text: Bytes): void {
    this.#spend(CHANGE_BYTES);
    willAllocate(ROW_BYTES + text.length);
    this.changes.push({ at: this.#at, removed, text });
    this.#at += utf16LengthOf(text);
  }

  #spend(bytes: number): void {
    this.bytesLeft -= bytes;
    if (this.bytesLeft < 0) throw TOO_MANY;
  }
}

const valueOfEntry = (entry: Entry): JsonValue => (entry instanceof Member ? entry.value : entry);
/** What tells that two entries are the same one: a member's name, or an item itself. */
const markOf = (entry: Entry): JsonValue => (entry instanceof Member ? entry.name : entry);

function distinctiveMarks(entries: readonly Entry[]): Set<unknown> {
  willAllocate(entries.length * ROW_BYTES);
  const isDistinctive = (entry: Entry): boolean =>
    entry instanceof Member ||
    (isContainer(entry) && entry.size > 0) ||
    (typeof entry === 'string' && entry.length >= LONG_STRING_BYTES_MIN && entry.length <= BLOCK_BYTES);
  return new Set(entries.filter(isDistinctive).map(markOf));
}

/** V8 compares two slices much faster than a loop does, so blocks go first. */
function commonLength(lengthMax: number, isSame: (from: number, to: number) => boolean): number {
  let length = 0;
  for (let step = BLOCK_BYTES; step >= 1; step /= 16) {
    while (length + step <= lengthMax && isSame(length, length + step)) length += step;
  }
  return length;
}

function isInsideCharacter(text: Bytes, at: number): boolean {
  return (text.charCodeAt(at) & 0xc0) === 0x80;
}
