// The bounds on documents and paths. Whatever passes one is refused with a JsonError, and changes nothing.

import { willWork } from '../allowance.js';
import { JsonError } from './error.js';

/** How many containers a client may put inside each other, as in RedisJSON. */
export const DEPTH_MAX = 128;
/** Older releases of RedisJSON let documents grow deeper by edits. Those load up to here, which the stack still takes. */
export const STORED_DEPTH_MAX = 512;
/** Of a document's weight, and of any text. It is a little less than V8's longest string. */
export const DOCUMENT_BYTES_MAX = 500 * 1024 * 1024;

export const PATH_BYTES_MAX = 16 * 1024;
/** With those inside its filters. Each takes some frames of the stack. */
export const PATH_SEGMENTS_MAX = 512;
export const FILTER_DEPTH_MAX = 32;
export const PATTERN_BYTES_MAX = 1024;
export const PATTERN_INSTRUCTIONS_MAX = 10_000;

/** A step is about one visit to a value. */
export const STEPS_MAX = 2 ** 25;
const STEP_NS = 50;
const STEPS_PER_REPORT = 4096;

export function checkWeight(weight: number): void {
  if (weight > DOCUMENT_BYTES_MAX) throw new JsonError(`the document would take more than ${DOCUMENT_BYTES_MAX} bytes`);
}

export function checkTextLength(bytes: number): void {
  if (bytes > DOCUMENT_BYTES_MAX) throw new JsonError(`the JSON text would be longer than ${DOCUMENT_BYTES_MAX} bytes`);
}

/** Counts the work for one path. The count follows from the data alone, so a replay fails or succeeds as the original did. */
export class StepCounter {
  #steps = 0;
  #reported = 0;

  take(steps: number): void {
    this.#steps += steps;
    if (this.#steps - this.#reported < STEPS_PER_REPORT) return;
    if (this.#steps > STEPS_MAX) throw new JsonError(`the path takes more than ${STEPS_MAX} steps in this document`);
    willWork((this.#steps - this.#reported) * STEP_NS);
    this.#reported = this.#steps;
  }
}
