// The length of a value's compact text, without printing it.
//
// Values never change, so the lengths of their larger parts are kept. After an edit, only what it made anew is measured.

import { BYTE_NS, STEP_NS, willWork } from '../allowance.js';
import { type Bytes, isAscii } from '../bytes.js';
import { printScalar, printString } from './print.js';
import { branchesOf, type Sequence } from './sequence.js';
import { type Entry, isContainer, Member } from './value.js';

/** Measuring a smaller container or a shorter string again costs less than keeping its length. */
const KEPT_WEIGHT_MIN = 1024;
const KEPT_STRING_BYTES_MIN = 4096;

/** As JavaScript counts the characters of the same text. */
export function utf16LengthOf(text: Bytes): number {
  if (isAscii(text)) return text.length;
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const byte = text.charCodeAt(at);
    length += byte >= 0xf0 ? 2 : byte >= 0xc0 || byte < 0x80 ? 1 : 0;
  }
  return length;
}

export class TextMeasure {
  readonly #ofParts = new WeakMap<object, number>();
  readonly #ofStrings = new Map<Bytes, number>();
  #keptStringBytes = 0;

  constructor(private readonly lengthOf: (text: Bytes) => number) {}

  /** Of a value, or of a member with its name. */
  of(entry: Entry): number {
    if (typeof entry === 'string') return this.#ofString(entry);
    if (entry instanceof Member) return this.#ofString(entry.name) + 1 + this.of(entry.value);
    if (!isContainer(entry)) return printScalar(entry).length;
    if (entry.size === 0) return 2;
    // The closing bracket stands where the last comma would.
    if (entry.weight < KEPT_WEIGHT_MIN) return 1 + this.#sum(entry.entries);
    return this.#kept(entry, () => 1 + this.#sum(entry.entries));
  }

  /** Of some entries, with a comma for each. */
  ofRun(run: Sequence<Entry>): number {
    return this.#kept(run, () => this.#sum(run));
  }

  /** Strings cannot be held weakly, so they are let go once many of them must have left a text of this size. */
  trimTo(textBytes: number): void {
    if (this.#keptStringBytes <= 2 * textBytes) return;
    this.#ofStrings.clear();
    this.#keptStringBytes = 0;
  }

  #sum(run: Sequence<Entry>): number {
    let length = 0;
    const branches = branchesOf(run);
    willWork((branches ?? run).length * 4 * STEP_NS);
    if (branches) for (const branch of branches) length += this.ofRun(branch);
    else for (const entry of run as readonly Entry[]) length += this.of(entry) + 1;
    return length;
  }

  #kept(part: object, measure: () => number): number {
    let length = this.#ofParts.get(part);
    if (length === undefined) {
      length = measure();
      this.#ofParts.set(part, length);
    }
    return length;
  }

  #ofString(text: Bytes): number {
    const isLong = text.length >= KEPT_STRING_BYTES_MIN;
    const kept = isLong ? this.#ofStrings.get(text) : undefined;
    if (kept !== undefined) return kept;
    willWork(text.length * BYTE_NS);
    const length = this.lengthOf(printString(text));
    if (isLong) {
      this.#ofStrings.set(text, length);
      this.#keptStringBytes += text.length;
    }
    return length;
  }
}
