// Makes a document's next root. Nothing is stored until that is complete, so a command that fails halfway changes nothing.

import { ITEM_BYTES, willAllocate } from '../allowance.js';
import { JsonError } from './error.js';
import { checkWeight, StepCounter } from './limits.js';
import { sharedLength } from './locations.js';
import {
  childOf,
  EMPTY_OBJECT,
  isContainer,
  JsonArray,
  JsonObject,
  type JsonValue,
  type Step,
  weightOf,
} from './value.js';

/** To copy one container on the way to an edit. */
const COPY_STEPS = 12;
/** What stays of that copy. The rest replaces what an earlier edit made. */
const COPY_BYTES = 64;

export class Editor {
  readonly steps = new StepCounter();
  /** The longest location that all edits so far are at or under. Undefined before the first. */
  location: readonly Step[] | undefined;

  root: JsonValue;

  constructor(
    readonly original: JsonValue,
    private readonly depthMax: number,
  ) {
    this.root = original;
  }

  valueAt(location: readonly Step[]): JsonValue | undefined {
    return location.reduce<JsonValue | undefined>(childOf, this.root);
  }

  /** Call it before a value that is `depth` containers deep goes to a location of this length. */
  checkDepth(locationLength: number, depth: number): void {
    if (depth > 0 && locationLength + depth > this.depthMax) throw new JsonError('recursion limit exceeded');
  }

  /** Call it before so many items, with so much text in all, go into an array. */
  willCopy(count: number, textBytes: number): void {
    this.steps.take(count + (textBytes >>> 5));
    willAllocate(count * ITEM_BYTES);
  }

  /** Replaces a value, or adds a member. Its container must exist. */
  set(location: readonly Step[], value: JsonValue): void {
    this.#replace(location, value);
    this.#note(location);
  }

  /** For any value but the root. */
  remove(location: readonly Step[]): void {
    const [above, step] = [location.slice(0, -1), location[location.length - 1]];
    const parent = this.valueAt(above);
    if (parent instanceof JsonArray && typeof step === 'number') {
      // The items behind it move, so the edit is one of the array.
      this.set(above, parent.spliced(step, step + 1));
    } else if (parent instanceof JsonObject && typeof step === 'string') {
      this.#replace(above, parent.without(step));
      this.#note(location);
    }
  }

  /** As RFC 7396 has it: a patch that is an object is applied member by member, and its nulls remove. */
  merge(location: readonly Step[], patch: JsonValue): void {
    if (!(patch instanceof JsonObject)) {
      this.set(location, patch);
      return;
    }
    this.steps.take(location.length + 1);
    if (!(this.valueAt(location) instanceof JsonObject)) this.set(location, EMPTY_OBJECT);
    else if (patch.size === 0) this.#note(location);
    for (const [name, value] of patch) {
      if (value === null) this.remove([...location, name]);
      else this.merge([...location, name], value);
    }
  }

  #replace(location: readonly Step[], value: JsonValue): void {
    this.steps.take(COPY_STEPS * location.length + (typeof value === 'string' ? value.length >>> 5 : 0));
    willAllocate(COPY_BYTES * location.length);
    const root = replaced(this.root, location, 0, value);
    checkWeight(weightOf(root));
    this.root = root;
  }

  #note(location: readonly Step[]): void {
    const before = this.location ?? location;
    this.location = before.slice(0, sharedLength(before, location));
  }
}

function replaced(outer: JsonValue | undefined, location: readonly Step[], at: number, value: JsonValue): JsonValue {
  if (at === location.length) return value;
  const step = location[at];
  const child = replaced(childOf(outer, step), location, at + 1, value);
  if (outer instanceof JsonArray && typeof step === 'number') return outer.spliced(step, step + 1, [child]);
  if (outer instanceof JsonObject && typeof step === 'string') return outer.with(step, child);
  throw new Error('an edit has lost its container');
}

/** How many containers stand inside each other. It visits the whole value. */
export function depthOf(value: JsonValue): number {
  if (!isContainer(value)) return 0;
  let deepest = 0;
  value.every((child: JsonValue) => {
    deepest = Math.max(deepest, depthOf(child));
    return true;
  });
  return deepest + 1;
}
