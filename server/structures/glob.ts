// Redis's glob patterns: `*`, `?`, `[a-z]`, `[^abc]` and `\` to escape. Every pattern is valid: an unclosed `[` runs
// to the end, and a final `\` stands for itself.
//
// Everything but `*` matches exactly one byte, so a mismatch only ever needs to return to the latest `*`. Matching
// takes time in proportion to the pattern's length times the text's at worst. For many names, what was found out about the
// pattern's long parts is kept, so that each name costs by its own length alone.

import { STEP_NS, willWork } from './allowance.js';
import type { Bytes } from './bytes.js';

const STAR = 0x2a;
const DASH = 0x2d;
const QUESTION_MARK = 0x3f;
const OPEN = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE = 0x5d;
const CARET = 0x5e;
const MISMATCH = -1;

/** A class or a run of stars up to this length is read again each time. */
const SHORT_PART_BYTES_MAX = 16;
const KEPT_STEPS_MAX = 65_536;
const STEPS_PER_ANNOUNCEMENT = 1024;

/** Where the pattern goes on after a long part. The key is the part's place times 256, plus the byte that it is tried on. */
type KnownSteps = Map<number, number>;

/**
 * As in Redis, only the empty pattern matches the empty text. KEYS and the scans make an exception for a lone `*`: see
 * `nameMatcher`.
 */
export function matchesGlob(pattern: Bytes, text: Bytes, ignoreCase = false, known?: KnownSteps): boolean {
  if (text === '') return pattern === '';
  let at = 0;
  let afterStar = -1;
  let starEnd = 0;
  for (let textAt = 0, steps = 1; textAt < text.length; steps++) {
    if (known && steps % STEPS_PER_ANNOUNCEMENT === 0) willWork(STEPS_PER_ANNOUNCEMENT * STEP_NS);
    if (pattern.charCodeAt(at) === STAR) {
      at = afterStars(pattern, at, known);
      afterStar = at;
      if (at === pattern.length) return true;
      starEnd = textAt;
      continue;
    }
    at = matchByte(pattern, at, text.charCodeAt(textAt++), ignoreCase, known);
    if (at !== MISMATCH) continue;
    if (afterStar < 0) return false;
    at = afterStar;
    textAt = ++starEnd;
  }
  return (pattern.charCodeAt(at) === STAR ? afterStars(pattern, at, known) : at) === pattern.length;
}

/** Tests the names of keys, fields or members, of which `*` matches all. */
export function nameMatcher(pattern: Bytes): (name: Bytes) => boolean {
  if (pattern === '*') return () => true;
  const known: KnownSteps = new Map();
  return (name) => {
    willWork(name.length * STEP_NS);
    return matchesGlob(pattern, name, false, known);
  };
}

/** What all texts that match the pattern start with. */
export function literalPrefixOf(pattern: Bytes): Bytes {
  return pattern.slice(0, pattern.search(/[*?[\\]|$/));
}

/** Whether it is certain that every text with this prefix matches: the pattern matches the prefix, and ends in a `*`. */
export function matchesAllWithPrefix(pattern: Bytes, prefix: Bytes): boolean {
  let last = 0;
  for (let at = 0; at < pattern.length; at++) {
    last = at;
    if (pattern[at] === '\\') at++;
    else if (pattern[at] === '[') at = endOfClass(pattern, at + 1) - 1;
  }
  return pattern[last] === '*' && (prefix === '' ? /^\*+$/.test(pattern) : matchesGlob(pattern, prefix));
}

/** Where the pattern goes on after a class. Nothing can follow one that matches no byte. */
function endOfClass(pattern: Bytes, from: number): number {
  for (let byte = 0; byte < 256; byte++) {
    const end = matchClass(pattern, from, byte, false);
    if (end !== MISMATCH) return end;
  }
  return pattern.length;
}

function afterStars(pattern: Bytes, from: number, known: KnownSteps | undefined): number {
  const kept = known?.size ? known.get(256 * from) : undefined;
  if (kept !== undefined) return kept;
  let at = from;
  while (pattern.charCodeAt(at) === STAR) at++;
  return keep(known, 256 * from, at - from, at);
}

function keep(known: KnownSteps | undefined, key: number, partBytes: number, next: number): number {
  if (!known || partBytes <= SHORT_PART_BYTES_MAX) return next;
  willWork(partBytes * STEP_NS);
  if (known.size < KEPT_STEPS_MAX) known.set(key, next);
  return next;
}

/** Where the pattern goes on, if its part at `at` matches the byte. */
function matchByte(pattern: Bytes, at: number, byte: number, ignoreCase: boolean, known?: KnownSteps): number {
  if (at === pattern.length) return MISMATCH;
  const first = pattern.charCodeAt(at);
  if (first === QUESTION_MARK) return at + 1;
  if (first === OPEN) {
    return (
      (known?.size ? known.get(256 * at + byte) : undefined) ?? matchClass(pattern, at + 1, byte, ignoreCase, known)
    );
  }
  const literalAt = first === BACKSLASH && at + 1 < pattern.length ? at + 1 : at;
  return fold(pattern.charCodeAt(literalAt), ignoreCase) === fold(byte, ignoreCase) ? literalAt + 1 : MISMATCH;
}

function matchClass(pattern: Bytes, from: number, byte: number, ignoreCase: boolean, known?: KnownSteps): number {
  const isNegated = pattern.charCodeAt(from) === CARET;
  const folded = fold(byte, ignoreCase);
  let isListed = false;
  let at = isNegated ? from + 1 : from;
  while (at < pattern.length) {
    const first = pattern.charCodeAt(at++);
    if (first === CLOSE) break;
    if (first === BACKSLASH && at < pattern.length) {
      // An escaped byte keeps its case in a class.
      if (pattern.charCodeAt(at++) === byte) isListed = true;
    } else if (pattern.charCodeAt(at) === DASH && at + 1 < pattern.length) {
      const [a, b] = [signed(first), signed(pattern.charCodeAt(at + 1))];
      isListed ||=
        signed(folded) >= fold(Math.min(a, b), ignoreCase) && signed(folded) <= fold(Math.max(a, b), ignoreCase);
      at += 2;
    } else {
      isListed ||= fold(first, ignoreCase) === folded;
    }
  }
  return keep(known, 256 * (from - 1) + byte, at - from, isListed === isNegated ? MISMATCH : at);
}

function fold(byte: number, ignoreCase: boolean): number {
  return ignoreCase && byte >= 0x41 && byte <= 0x5a ? byte + 0x20 : byte;
}

/** Redis on x86 orders a range's bytes as signed, so 0x80 to 0xff come before 0. */
function signed(byte: number): number {
  return (byte << 24) >> 24;
}
