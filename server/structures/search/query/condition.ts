// A parsed query, as a plain immutable tree. Fields are positions in the schema, parameters are filled in, and words
// and tags are in the case in which the index keeps them.

import type { Bytes } from '../../bytes.js';

export type Condition =
  | { readonly kind: 'all' | 'none' }
  | TagCondition
  | RangeCondition
  | CircleCondition
  | TextCondition
  | PhraseCondition
  /** The document has no value for the field. */
  | { readonly kind: 'missing'; readonly field: number }
  /** INKEYS. */
  | { readonly kind: 'keys'; readonly keys: ReadonlySet<Bytes> }
  | { readonly kind: 'and' | 'or'; readonly children: readonly Condition[] }
  /** An optional condition holds for every document, and adds to the score of those that match its child. */
  | { readonly kind: 'not' | 'optional'; readonly child: Condition }
  /** It holds where its child does, and multiplies that one's score. */
  | { readonly kind: 'weighted'; readonly child: Condition; readonly weight: number };

/** The field has one of the tags, or a tag that fits one of the patterns. */
export interface TagCondition {
  readonly kind: 'tag';
  readonly field: number;
  readonly tags: ReadonlySet<Bytes>;
  readonly patterns: readonly Pattern[];
}

/** The field has a number in the range. */
export interface RangeCondition {
  readonly kind: 'range';
  readonly field: number;
  readonly min: number;
  readonly max: number;
  readonly excludesMin: boolean;
  readonly excludesMax: boolean;
}

export interface CircleCondition {
  readonly kind: 'circle';
  readonly field: number;
  readonly longitude: number;
  readonly latitude: number;
  readonly meters: number;
}

/** One of the fields has the word, or a word that fits the pattern. */
export interface TextCondition {
  readonly kind: 'text';
  readonly fields: readonly number[];
  readonly word: Word | Pattern;
}

/** All parts match, and near each other in one field. A part without positions only has to match. */
export interface PhraseCondition {
  readonly kind: 'phrase';
  readonly children: readonly Condition[];
  /** How many other words may stand between the parts, in all. It may be infinite. */
  readonly slop: number;
  readonly inOrder: boolean;
}

export interface Word {
  readonly kind: 'word';
  readonly text: Bytes;
  /** Undefined where only the word itself matches. */
  readonly stem: Stem | undefined;
}

export interface Stem {
  readonly text: Bytes;
  /** Those of the condition's fields that are not NOSTEM. */
  readonly fields: readonly number[];
}

export type Pattern =
  | { readonly kind: 'prefix' | 'suffix' | 'infix'; readonly text: Bytes }
  /** `*` and `?` stand for characters, unless a backslash escapes them. */
  | { readonly kind: 'wildcard'; readonly text: Bytes }
  | { readonly kind: 'fuzzy'; readonly text: Bytes; readonly distance: number };

export const ALL: Condition = { kind: 'all' };
export const NONE: Condition = { kind: 'none' };

export function allOf(conditions: readonly Condition[]): Condition {
  const children = conditions.flatMap((each) =>
    each.kind === 'and' ? each.children : each.kind === 'all' ? [] : [each],
  );
  return children.length > 1 ? { kind: 'and', children } : (children[0] ?? ALL);
}

export function anyOf(conditions: readonly Condition[]): Condition {
  const children = conditions.flatMap((each) =>
    each.kind === 'or' ? each.children : each.kind === 'none' ? [] : [each],
  );
  return children.length > 1 ? { kind: 'or', children } : (children[0] ?? NONE);
}

export function isInRange({ min, max, excludesMin, excludesMax }: RangeCondition, value: number): boolean {
  return (excludesMin ? value > min : value >= min) && (excludesMax ? value < max : value <= max);
}

export function childrenOf(condition: Condition): readonly Condition[] {
  return 'children' in condition ? condition.children : 'child' in condition ? [condition.child] : [];
}

/** The conditions on words that a document gains by meeting, which are those outside every negation. */
export function wantedWordsOf(condition: Condition): TextCondition[] {
  if (condition.kind === 'text') return [condition];
  return condition.kind === 'not' ? [] : childrenOf(condition).flatMap(wantedWordsOf);
}
