// What a document must have to meet a condition, in a form that an index of many conditions can look up.
//
// A condition has some anchors, and each document that meets it fits at least one of them. A document may fit an anchor
// and still fail the condition, so whatever is hard to look up, such as a negation, is simply left out.

import type { Bytes } from '../../bytes.js';
import { AFTER_ALL_MEMBERS } from '../../sorted-range.js';
import type { IndexedDocument } from '../document.js';
import type { Schema } from '../schema.js';
import type { Condition, Pattern, Word } from './condition.js';
import { latitudesOf } from './planner.js';

export type Point = Bytes | number;

/** Some values of a document. `words` are the words and stems of all its text fields. */
export interface Probe {
  readonly of: 'tags' | 'numbers' | 'latitudes' | 'words' | 'key';
  /** -1 for `words` and `key`. */
  readonly field: number;
}

export interface Equality extends Probe {
  readonly value: Point;
}

export interface Span extends Probe {
  readonly low: Point;
  readonly high: Point;
}

/** The document has each of the values, and a value in the span. */
export interface Anchor {
  /** Ordered by their fields, so that conditions which differ only in their order share an index's nodes. */
  readonly equalities: readonly Equality[];
  readonly span?: Span | undefined;
}

const ANYTHING: readonly Anchor[] = [{ equalities: [] }];
const WORDS: Probe = { of: 'words', field: -1 };
const EQUALITIES_MAX = 4;
/** An intersection has an anchor for each combination of its parts' anchors. A part is left out where that would pass both. */
const COMBINATIONS_MAX = 64;
const GROWTH_MAX = 4;
/** V8 hashes a very long string by its length alone. */
const TEXT_BYTES_MAX = 256;

const shortened = (text: Bytes): Bytes => (text.length > TEXT_BYTES_MAX ? text.slice(0, TEXT_BYTES_MAX) : text);

function equalTo(probe: Probe, value: Point): Anchor {
  return { equalities: [{ ...probe, value: typeof value === 'string' ? shortened(value) : value }] };
}

function between(probe: Probe, low: Point, high: Point): Anchor {
  return { equalities: [], span: { ...probe, low, high } };
}

function anchorsOfTerm(probe: Probe, term: Word | Pattern): readonly Anchor[] {
  const text = shortened(term.text);
  if (term.kind === 'prefix') return [between(probe, text, text + AFTER_ALL_MEMBERS)];
  if (term.kind !== 'word') return ANYTHING;
  return [...new Set([text, term.stem?.text ?? text])].map((word) => equalTo(probe, word));
}

function union(parts: readonly (readonly Anchor[])[]): readonly Anchor[] {
  return parts.includes(ANYTHING) ? ANYTHING : parts.flat();
}

function both(a: Anchor, b: Anchor): Anchor {
  const equalities = [...a.equalities, ...b.equalities].slice(0, EQUALITIES_MAX).sort((x, y) => y.field - x.field);
  const isOpen = a.span?.low === -Infinity || a.span?.high === Infinity;
  return { equalities, span: isOpen ? (b.span ?? a.span) : (a.span ?? b.span) };
}

/** The longest union comes first: a list of 200 friends tells more than a choice of two states. */
function intersection(parts: (readonly Anchor[])[]): readonly Anchor[] {
  const [first = ANYTHING, ...others] = parts.filter((part) => part !== ANYTHING).sort((a, b) => b.length - a.length);
  const countMax = Math.max(COMBINATIONS_MAX, GROWTH_MAX * first.length);
  let anchors = first;
  for (const part of others) {
    const isFull = anchors.every(({ equalities, span }) => span && equalities.length === EQUALITIES_MAX);
    if (!isFull && anchors.length * part.length <= countMax)
      anchors = anchors.flatMap((a) => part.map((b) => both(a, b)));
  }
  return anchors;
}

export function anchorsOf(condition: Condition): readonly Anchor[] {
  switch (condition.kind) {
    case 'none':
      return [];
    case 'tag': {
      const probe: Probe = { of: 'tags', field: condition.field };
      const exact = Array.from(condition.tags, (tag) => equalTo(probe, tag));
      return union([exact, ...condition.patterns.map((pattern) => anchorsOfTerm(probe, pattern))]);
    }
    case 'range': {
      const { field, min, max } = condition;
      return [min === max ? equalTo({ of: 'numbers', field }, min) : between({ of: 'numbers', field }, min, max)];
    }
    case 'circle':
      return [between({ of: 'latitudes', field: condition.field }, ...latitudesOf(condition))];
    case 'text':
      return anchorsOfTerm(WORDS, condition.word);
    case 'keys':
      return Array.from(condition.keys, (key) => equalTo({ of: 'key', field: -1 }, key));
    case 'and':
    case 'phrase':
      return intersection(condition.children.map(anchorsOf));
    case 'or':
      return union(condition.children.map(anchorsOf));
    case 'weighted':
      return anchorsOf(condition.child);
    case 'all':
    case 'missing':
    case 'not':
    case 'optional':
      return ANYTHING;
  }
}

/** Each once. */
export function valuesOf({ of, field }: Probe, document: IndexedDocument, schema: Schema): Iterable<Point> {
  switch (of) {
    case 'tags':
      return document.tags(field).map(shortened);
    case 'numbers':
      return document.numbers(field);
    case 'latitudes':
      return document.points(field).map(({ latitude }) => latitude);
    case 'key':
      return [shortened(document.key)];
    case 'words': {
      const words = new Set<Bytes>();
      for (const { type, position } of schema.fields) {
        if (type !== 'TEXT') continue;
        for (const word of document.words(position)) words.add(shortened(word));
        for (const stem of document.stems(position)) words.add(shortened(stem));
      }
      return words;
    }
  }
}
