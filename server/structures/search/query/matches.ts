// Whether one document meets a condition. No index is needed, so a write can be tested against a live search directly.
//
// Nothing here calls `willWork`, since a commit must not fail for the sake of someone's view. A caller that tests many
// documents announces `nanosecondsToMatch` itself.

import { STEP_NS } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import { metersBetween } from '../../sphere.js';
import { type IndexedDocument, VALUE_BREAK } from '../document.js';
import {
  type Condition,
  childrenOf,
  isInRange,
  type PhraseCondition,
  type TagCondition,
  type TextCondition,
} from './condition.js';
import { fits, nanosecondsToFit } from './patterns.js';

/** How far apart the values of one field count as, which is RediSearch's MULTI_TEXT_SLOP. */
const VALUE_GAP = 100;
/** Positions in different fields are this far apart. */
const FIELD_GAP = 2 ** 40;
/** With more tags than this in a condition, it is quicker to look up the document's in them. */
const PROBED_TAGS_MAX = 4;
/** To make the list of one part's positions. */
const POSITIONS_NS = 100;

export function matches(condition: Condition, document: IndexedDocument): boolean {
  switch (condition.kind) {
    case 'all':
    case 'optional':
      return true;
    case 'none':
      return false;
    case 'tag':
      return hasTag(condition, document);
    case 'range':
      for (const value of document.numbers(condition.field)) if (isInRange(condition, value)) return true;
      return false;
    case 'circle':
      return document.points(condition.field).some((point) => metersBetween(condition, point) <= condition.meters);
    case 'text':
      for (const field of condition.fields) if (nextPosition(condition, document, field, 0) >= 0) return true;
      return false;
    case 'missing':
      return !document.has(condition.field);
    case 'keys':
      return condition.keys.has(document.key);
    case 'and':
      return matchesAll(condition.children, document);
    case 'phrase': {
      const parts = partsOf(condition.children, document);
      return parts !== undefined && areNear(condition, parts);
    }
    case 'or':
      for (const child of condition.children) if (matches(child, document)) return true;
      return false;
    case 'not':
      return !matches(condition.child, document);
    case 'weighted':
      return matches(condition.child, document);
  }
}

/** For `willWork`: what `matches` may take for a document. It is `fixed`, and `perWord` for each word in it. */
export function nanosecondsToMatch(condition: Condition): { fixed: number; perWord: number } {
  const cost = { fixed: STEP_NS, perWord: 0 };
  if (condition.kind === 'tag') for (const pattern of condition.patterns) cost.fixed += nanosecondsToFit(pattern);
  if (condition.kind === 'circle') cost.fixed += 5 * STEP_NS;
  if (condition.kind === 'text') {
    cost.fixed += condition.fields.length * STEP_NS;
    cost.perWord = condition.word.kind === 'word' ? STEP_NS / 2 : nanosecondsToFit(condition.word);
  }
  for (const child of childrenOf(condition)) {
    const { fixed, perWord } = nanosecondsToMatch(child);
    cost.fixed += fixed + (condition.kind === 'phrase' ? POSITIONS_NS : 0);
    cost.perWord += perWord + (condition.kind === 'phrase' ? STEP_NS : 0);
  }
  return cost;
}

/** The first position from `from` on at which the field has a word that the condition asks for, or -1. */
export function nextPosition({ word }: TextCondition, document: IndexedDocument, field: number, from: number): number {
  const words = document.words(field);
  if (word.kind !== 'word') {
    for (let at = from; at < words.length; at++) if (words[at] !== VALUE_BREAK && fits(word, words[at])) return at;
    return -1;
  }
  const { text, stem } = word;
  if (!stem?.fields.includes(field)) return text === VALUE_BREAK ? -1 : words.indexOf(text, from);
  const stems = document.stems(field);
  for (let at = from; at < words.length; at++) {
    const written: Bytes = words[at];
    if (written === text || written === stem.text || stems[at] === stem.text) return at;
  }
  return -1;
}

function matchesAll(conditions: readonly Condition[], document: IndexedDocument): boolean {
  for (const condition of conditions) if (!matches(condition, document)) return false;
  return true;
}

function hasTag({ field, tags, patterns }: TagCondition, document: IndexedDocument): boolean {
  if (tags.size > PROBED_TAGS_MAX || patterns.length > 0) {
    return document.tags(field).some((tag) => tags.has(tag) || patterns.some((pattern) => fits(pattern, tag)));
  }
  for (const tag of tags) if (document.hasTag(field, tag)) return true;
  return false;
}

/**
 * Where the words stand by which the document matches, in ascending order. Undefined if it does not match. One pass
 * finds both, since a second would double the time with each phrase inside another.
 */
function positionsOf(condition: Condition, document: IndexedDocument): number[] | undefined {
  switch (condition.kind) {
    case 'text': {
      const positions = positionsOfWords(condition, document);
      return positions.length > 0 ? positions : undefined;
    }
    case 'weighted':
      return positionsOf(condition.child, document);
    case 'or': {
      const parts = condition.children
        .map((child) => positionsOf(child, document))
        .filter((part) => part !== undefined);
      return parts.length > 0 ? merged(parts) : undefined;
    }
    case 'and':
    case 'phrase': {
      const parts = partsOf(condition.children, document);
      return parts && (condition.kind !== 'phrase' || areNear(condition, parts)) ? merged(parts) : undefined;
    }
    default:
      return matches(condition, document) ? [] : undefined;
  }
}

/** The positions of each condition that has any. Undefined unless all match. */
function partsOf(conditions: readonly Condition[], document: IndexedDocument): number[][] | undefined {
  const parts: number[][] = [];
  for (const condition of conditions) {
    const positions = positionsOf(condition, document);
    if (!positions) return undefined;
    if (positions.length > 0) parts.push(positions);
  }
  return parts;
}

function merged(parts: readonly number[][]): number[] {
  return parts.length === 1 ? parts[0] : [...new Set(parts.flat())].sort((a, b) => a - b);
}

function areNear({ slop, inOrder }: PhraseCondition, parts: readonly number[][]): boolean {
  if (parts.length < 2 || (slop === Infinity && !inOrder)) return true;
  const spanMax = slop + parts.length - 1;
  return inOrder ? followWithin(parts, spanMax) : gatherWithin(parts, spanMax);
}

function positionsOfWords(condition: TextCondition, document: IndexedDocument): number[] {
  const positions: number[] = [];
  for (const field of condition.fields) {
    const words = document.words(field);
    let shift = field * FIELD_GAP;
    let passed = 0;
    for (
      let at = nextPosition(condition, document, field, 0);
      at >= 0;
      at = nextPosition(condition, document, field, at + 1)
    ) {
      for (; passed < at; passed++) if (words[passed] === VALUE_BREAK) shift += VALUE_GAP - 1;
      positions.push(shift + at);
    }
  }
  return positions;
}

/** Whether a position of each part follows one of the part before, with the last at most `spanMax` after the first. */
function followWithin(parts: readonly number[][], spanMax: number): boolean {
  const cursors = parts.map(() => 0);
  for (const first of parts[0]) {
    let last = first;
    for (let part = 1; part < parts.length; part++) {
      while (parts[part][cursors[part]] <= last) cursors[part]++;
      if (cursors[part] === parts[part].length) return false;
      last = parts[part][cursors[part]];
      if (last - first > spanMax) break;
    }
    if (last - first <= spanMax) return true;
  }
  return false;
}

/** Whether some stretch of `spanMax` holds a position of each part. */
function gatherWithin(parts: readonly number[][], spanMax: number): boolean {
  const cursors = parts.map(() => 0);
  let end = Math.max(...parts.map((positions) => positions[0]));
  for (let part = 0, inside = 0; inside < parts.length; part = (part + 1) % parts.length) {
    while (parts[part][cursors[part]] < end - spanMax) cursors[part]++;
    if (cursors[part] === parts[part].length) return false;
    const position = parts[part][cursors[part]];
    inside = position > end ? 1 : inside + 1;
    end = Math.max(end, position);
  }
  return true;
}
