// The regular expressions of `=~`. RE2 has the syntax that RedisJSON takes, and never backtracks.

import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { willAllocate } from '../../allowance.js';
import { type Bytes, textOfBytes } from '../../bytes.js';
import { JsonError } from '../error.js';
import { PATTERN_BYTES_MAX, PATTERN_INSTRUCTIONS_MAX, type StepCounter } from '../limits.js';

/** Each may build an automaton of some megabytes, so only a few are kept, and only while one path is followed. */
const KEPT_PATTERNS_MAX = 8;
const COMPILATION_STEPS = 2000;
const STEPS_PER_PATTERN_BYTE = 200;
const STEPS_PER_INSTRUCTION = 20;
const INSTRUCTION_BYTES = 200;
/** At worst, each character is tried against each instruction. */
const INSTRUCTIONS_PER_STEP = 4;

/** The library is large, so a server whose paths have no regular expression never reads it. */
let library: typeof import('re2js') | undefined;

export class Patterns {
  readonly #compiled = new Map<Bytes, RE2JS | undefined>();

  constructor(private readonly steps: StepCounter) {}

  /** Whether the pattern matches anywhere in the text. As in RedisJSON, one that is not valid matches nothing. */
  test(pattern: Bytes, text: Bytes): boolean {
    if (pattern.length > PATTERN_BYTES_MAX) {
      throw new JsonError(`a regular expression is longer than ${PATTERN_BYTES_MAX} bytes`);
    }
    if (!this.#compiled.has(pattern)) {
      if (this.#compiled.size === KEPT_PATTERNS_MAX) this.#compiled.clear();
      this.#compiled.set(pattern, this.#compile(pattern));
    }
    const compiled = this.#compiled.get(pattern);
    if (!compiled) return false;
    this.steps.take((text.length + 1) * Math.ceil(compiled.programSize() / INSTRUCTIONS_PER_STEP));
    willAllocate(2 * text.length);
    return compiled.test(textOfBytes(text));
  }

  #compile(pattern: Bytes): RE2JS | undefined {
    // A count such as {1000} repeats what stands before it, so the price is known only roughly before it is paid.
    const instructions = pattern.length * largestCountIn(pattern);
    this.steps.take(COMPILATION_STEPS + pattern.length * STEPS_PER_PATTERN_BYTE + instructions * STEPS_PER_INSTRUCTION);
    willAllocate(instructions * INSTRUCTION_BYTES);
    library ??= createRequire(import.meta.url)('re2js') as typeof import('re2js');
    let compiled: RE2JS;
    try {
      compiled = library.RE2JS.compile(textOfBytes(pattern));
    } catch (error) {
      if (error instanceof library.RE2JSException) return undefined;
      throw error;
    }
    if (compiled.programSize() <= PATTERN_INSTRUCTIONS_MAX) return compiled;
    throw new JsonError(`a regular expression takes more than ${PATTERN_INSTRUCTIONS_MAX} instructions`);
  }
}

/** How often a part can be repeated at most. Counts inside counts multiply, and RE2 refuses a product above 1,000. */
function largestCountIn(pattern: Bytes): number {
  let product = 1;
  for (const [, count] of pattern.matchAll(/(\d{1,4}),?\}/g)) product *= Math.max(1, Number(count));
  return Math.min(product, 1000);
}
