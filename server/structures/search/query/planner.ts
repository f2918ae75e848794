// Chooses where the candidates for a condition come from.
//
// A plan names some lists of documents from the index, and a filter. Each match is in one of the lists, and a document
// of the lists matches if it passes the filter. An intersection takes the plan of its smallest part, and adds the other
// parts to the filter. Ranges on one field count as one part there, and so does a common tag together with them.
// Whatever has no smaller plan scans all documents.

import { willLookUp, willWork } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import { EARTH_RADIUS_METERS, RADIANS_PER_DEGREE } from '../../sphere.js';
import type { IndexedDocument } from '../document.js';
import type { Postings, ReadonlySearchIndex, Terms } from '../readonly-index.js';
import {
  ALL,
  allOf,
  type CircleCondition,
  type Condition,
  childrenOf,
  type Pattern,
  type TagCondition,
  type TextCondition,
} from './condition.js';
import { fits, nanosecondsToFit, prefixOf } from './patterns.js';
import { listOf, numbersByTag, RANK_NS, rangesOn, ranksOf, ranksWithin } from './ranks.js';

export interface Plan {
  readonly lists: readonly Postings[];
  /** The sum of the lists' sizes. */
  readonly size: number;
  /** Whether the lists may hold a document more than once. */
  readonly hasRepeats: boolean;
  readonly filter: Condition;
  /** What just the documents of the lists meet, where that is known. */
  readonly source?: Condition;
}

/** Rounding must not leave a point on a circle's edge outside its band of latitudes. */
const BAND_MARGIN_DEGREES = 1e-6;
const NEXT_TERM_NS = 100;
/** An intersection tries this many of its ranges' fields with this many of its tag conditions. */
const PAIRED_PARTS_MAX = 8;

export function planOf(index: ReadonlySearchIndex, condition: Condition): Plan {
  const { documents } = index;
  return (
    planWithin(index, condition, documents.size) ?? { ...planOfLists([documents]), filter: condition, source: ALL }
  );
}

/** Whether `size` is the number of matches. */
export function isCounted(index: ReadonlySearchIndex, { hasRepeats, filter }: Plan): boolean {
  return index.hasExactCounts && !hasRepeats && filter === ALL;
}

/** A plan of at most `sizeMax` candidates, if there is one. */
export function planWithin(index: ReadonlySearchIndex, condition: Condition, sizeMax: number): Plan | undefined {
  const plan = anyPlanOf(index, condition, sizeMax);
  if (!plan || plan.size > sizeMax) return undefined;
  return plan.filter === ALL ? { ...plan, source: condition } : plan;
}

/** A plan for the documents that fail the condition, if there is one of at most `sizeMax` candidates. */
export function planOfOthers(index: ReadonlySearchIndex, condition: Condition, sizeMax: number): Plan | undefined {
  if (condition.kind === 'not') return planWithin(index, condition.child, sizeMax);
  if (condition.kind === 'optional') return planOfLists([]);
  if (condition.kind !== 'range') return undefined;
  const numbers = index.numbers(condition.field);
  if (numbers.hasRepeats || numbers.size !== index.documents.size) return undefined;
  const { from, to } = ranksOf(numbers, condition);
  const lists = [listOf(numbers, { from: 0, to: from }), listOf(numbers, { from: to, to: numbers.size })];
  const plan = planOfLists(lists, false);
  return plan.size <= sizeMax ? plan : undefined;
}

function anyPlanOf(index: ReadonlySearchIndex, condition: Condition, sizeMax: number): Plan | undefined {
  switch (condition.kind) {
    case 'all':
    case 'optional':
      return planOfLists([index.documents]);
    case 'none':
      return planOfLists([]);
    case 'not':
      return undefined;
    case 'weighted':
      return anyPlanOf(index, condition.child, sizeMax);
    case 'missing':
      return planOfLists([index.missing(condition.field)]);
    case 'keys':
      return condition.keys.size > sizeMax ? undefined : planOfKeys(index, condition.keys);
    case 'tag':
      return planOfTags(index, condition, sizeMax);
    case 'text':
      return planOfText(index, condition, sizeMax);
    case 'range': {
      const numbers = index.numbers(condition.field);
      return planOfLists([listOf(numbers, ranksOf(numbers, condition))], numbers.hasRepeats);
    }
    case 'circle':
      return planOfCircle(index, condition);
    case 'and':
      return planOfIntersection(index, condition.children, sizeMax);
    case 'phrase': {
      const plan = planOfIntersection(index, condition.children, sizeMax);
      return plan && { ...plan, filter: condition };
    }
    case 'or':
      return planOfUnion(index, condition, sizeMax);
  }
}

function planOfLists(all: readonly Postings[], mayRepeat?: boolean): Plan {
  const lists = all.filter((list) => list.size > 0);
  const size = lists.reduce((sum, list) => sum + list.size, 0);
  return { lists, size, hasRepeats: mayRepeat ?? lists.length > 1, filter: ALL };
}

function planOfIntersection(
  index: ReadonlySearchIndex,
  parts: readonly Condition[],
  sizeMax: number,
): Plan | undefined {
  let best = planOfRanges(index, parts, sizeMax);
  // Patterns come last, since a small plan from another part saves looking through the terms.
  const ordered = parts.toSorted((a, b) => Number(hasPattern(a)) - Number(hasPattern(b)));
  for (const part of ordered) {
    if (best?.plan.size === 0) break;
    const plan = planWithin(index, part, best ? best.plan.size - 1 : sizeMax);
    if (plan) best = { plan, parts: [part] };
  }
  if (!best) return undefined;
  const planned = new Set(best.parts);
  const others = ordered.filter((part) => !planned.has(part) && part.kind !== 'optional');
  return { ...best.plan, filter: allOf([...others, best.plan.filter]) };
}

/** The smallest plan for several parts at once: the ranges on one field, perhaps with one condition on tags. */
function planOfRanges(
  index: ReadonlySearchIndex,
  parts: readonly Condition[],
  sizeMax: number,
): { plan: Plan; parts: readonly Condition[] } | undefined {
  const fields = new Set(parts.flatMap((part) => (part.kind === 'range' ? [part.field] : [])));
  const tagParts = parts.filter((part) => part.kind === 'tag').slice(0, PAIRED_PARTS_MAX);
  let best: { plan: Plan; parts: readonly Condition[] } | undefined;
  for (const field of [...fields].slice(0, PAIRED_PARTS_MAX)) {
    if (index.numbers(field).hasRepeats) continue;
    const ranges = rangesOn(field, parts);
    for (const tags of ranges.length > 1 ? [undefined, ...tagParts] : tagParts) {
      const trees = tags ? numbersByTag(index, field, tags) : [index.numbers(field)];
      if (!trees) continue;
      const lists = trees.map((numbers) => listOf(numbers, ranksWithin(numbers, ranges)));
      const plan = planOfLists(lists, tags && index.terms(tags.field).hasRepeats ? undefined : false);
      const planned = tags ? [tags, ...ranges] : ranges;
      if (plan.size <= (best?.plan.size ?? sizeMax))
        best = { plan: { ...plan, source: allOf(planned) }, parts: planned };
    }
  }
  return best;
}

export function hasPattern(condition: Condition): boolean {
  if (condition.kind === 'tag') return condition.patterns.length > 0;
  return condition.kind === 'text' ? condition.word.kind !== 'word' : childrenOf(condition).some(hasPattern);
}

function planOfUnion(index: ReadonlySearchIndex, union: Condition, sizeMax: number): Plan | undefined {
  const plans: Plan[] = [];
  let room = sizeMax;
  for (const child of childrenOf(union)) {
    const plan = planWithin(index, child, room);
    if (!plan) return undefined;
    if (plan.size > 0) plans.push(plan);
    room -= plan.size;
  }
  if (plans.length === 1) return plans[0];
  const filter = plans.every((plan) => plan.filter === ALL) ? ALL : union;
  return {
    ...planOfLists(
      plans.flatMap((plan) => plan.lists),
      true,
    ),
    filter,
  };
}

function planOfKeys(index: ReadonlySearchIndex, keys: ReadonlySet<Bytes>): Plan {
  const documents = new Set<IndexedDocument>();
  for (const key of keys) {
    willLookUp(key);
    const document = index.document(key);
    if (document) documents.add(document);
  }
  return planOfLists([documents]);
}

function planOfTags(
  index: ReadonlySearchIndex,
  { field, tags, patterns }: TagCondition,
  sizeMax: number,
): Plan | undefined {
  const terms = index.terms(field);
  let lists = [...tags].map((tag) => postingsOf(terms, tag));
  for (const pattern of patterns) {
    const fitting = listsFitting(terms, pattern, sizeMax, sizeMax);
    if (!fitting) return undefined;
    lists = lists.concat(fitting);
  }
  // A tag can fit several patterns.
  return planOfLists(lists, terms.hasRepeats || Math.sign(tags.size) + patterns.length > 1 ? undefined : false);
}

function planOfText(index: ReadonlySearchIndex, { fields, word }: TextCondition, sizeMax: number): Plan | undefined {
  let lists: Postings[] = [];
  // Testing a document against a pattern costs about as much as trying it on as many terms as the document has words.
  const termsMax = sizeMax * Math.max(1, index.wordCount / Math.max(1, index.documents.size));
  for (const field of fields) {
    const terms = index.terms(field);
    if (word.kind === 'word') {
      lists.push(postingsOf(terms, word.text));
      if (!word.stem?.fields.includes(field)) continue;
      lists.push(postingsOf(index.stems(field), word.stem.text));
      if (word.stem.text !== word.text) lists.push(postingsOf(terms, word.stem.text));
    } else {
      const fitting = listsFitting(terms, word, sizeMax, termsMax);
      if (!fitting) return undefined;
      lists = lists.concat(fitting);
    }
  }
  return planOfLists(lists);
}

function postingsOf(terms: Terms, term: Bytes): Postings {
  willLookUp(term);
  return terms.postings(term);
}

/** Undefined if they hold more than `sizeMax` documents, or if more than `termsMax` terms would have to be tried. */
function listsFitting(terms: Terms, pattern: Pattern, sizeMax: number, termsMax: number): Postings[] | undefined {
  const prefix = prefixOf(pattern);
  if (prefix === '' && terms.size > termsMax) return undefined;
  const lists: Postings[] = [];
  const nanoseconds = NEXT_TERM_NS + nanosecondsToFit(pattern);
  let [size, tried] = [0, 0];
  for (const term of terms.startingWith(prefix)) {
    willWork(nanoseconds + term.length);
    if (++tried > termsMax) return undefined;
    if (!fits(pattern, term)) continue;
    const list = postingsOf(terms, term);
    size += list.size;
    if (size > sizeMax) return undefined;
    lists.push(list);
  }
  return lists;
}

/** The band that holds all points of the circle. */
export function latitudesOf({ latitude, meters }: CircleCondition): [south: number, north: number] {
  const degrees = meters / EARTH_RADIUS_METERS / RADIANS_PER_DEGREE + BAND_MARGIN_DEGREES;
  return [latitude - degrees, latitude + degrees];
}

/** The candidates are the points in the circle's band of latitudes. */
function planOfCircle(index: ReadonlySearchIndex, circle: CircleCondition): Plan {
  const latitudes = index.numbers(circle.field);
  const [south, north] = latitudesOf(circle);
  willWork(2 * RANK_NS);
  const ranks = {
    from: latitudes.countBefore(south),
    to: latitudes.countUpTo(north),
  };
  return { ...planOfLists([listOf(latitudes, ranks)], latitudes.hasRepeats), filter: circle };
}
