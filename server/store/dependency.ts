// What a read's result follows from. A commit that touches none of a read's dependencies leaves its result as it was.
//
// A dependency on a part of a value includes the value's type and existence, and is touched when the value is replaced.

import type { Bytes } from '../structures/bytes.js';
import type { Reach } from '../structures/json/path/reach.js';
import type { SortedWindow, ValueRange } from '../structures/sorted-range.js';
import type { IdRange } from '../structures/stream/index.js';
import type { Selection } from './selection.js';

/** `key` is all that belongs to a key, with its deadline and cost. `contents` is its value. `type` includes existence. */
export type Fact = 'key' | 'contents' | 'type' | 'deadline' | 'size';

export type Dependency = { readonly key: Bytes } & (
  | { readonly on: Fact }
  /** That the size stays between these, inclusive. */
  | { readonly on: 'size-range'; readonly min: number; readonly max: number }
  /** One field or member, with its value or score. */
  | { readonly on: 'element'; readonly element: Bytes }
  /** The members that a ZRANGE selects, with their scores. */
  | { readonly on: 'window'; readonly window: SortedWindow }
  | { readonly on: 'rank'; readonly member: Bytes; readonly reverse: boolean }
  /** Which members of a sorted set are in a range of scores or names. */
  | { readonly on: 'range'; readonly range: ValueRange }
  /** A list's elements, as LRANGE selects them. */
  | { readonly on: 'indexes'; readonly start: number; readonly stop: number }
  /** A stream's entries. */
  | { readonly on: 'ids'; readonly range: IdRange }
  /** A part of a JSON document. */
  | { readonly on: 'path'; readonly reach: Reach }
  /** Which keys exist that start with `key`. */
  | { readonly on: 'prefix' }
  /** What the name `key` stands for as a search index, and whether that is built. To read it takes the right to `prefixes`. */
  | { readonly on: 'definition'; readonly prefixes: readonly Bytes[] }
  /** Some documents of the search index `key`. */
  | { readonly on: 'documents'; readonly selection: Selection }
  /** The function libraries. Its `key` is empty. */
  | { readonly on: 'functions' }
);

export type DependencyOn<Kind> = Extract<Dependency, { on: Kind }>;

export const ALL_KEYS: Dependency = { on: 'prefix', key: '' };
export const FUNCTIONS: Dependency = { on: 'functions', key: '' };

export function isOnOneKey({ on }: Dependency): boolean {
  return on !== 'prefix' && on !== 'functions' && on !== 'definition' && on !== 'documents';
}

export function isSameDependency(a: Dependency, b: Dependency): boolean {
  if (a === b || a.on !== b.on || a.key !== b.key) return a === b;
  // Each run of a join compares these two kinds, so no strings are made for them.
  if (a.on === 'window' && b.on === 'window') return isSameWindow(a.window, b.window);
  if (a.on === 'rank' && b.on === 'rank') return a.member === b.member && a.reverse === b.reverse;
  return detailOf(a) === detailOf(b);
}

function isSameWindow(a: SortedWindow, b: SortedWindow): boolean {
  if (a.range || b.range) return nameOfWindow(a) === nameOfWindow(b);
  return a.reverse === b.reverse && a.start === b.start && a.stop === b.stop;
}

/** Equal for equal dependencies, and different for all others. */
export function nameOfDependency(dependency: Dependency): string {
  return `${dependency.on} ${dependency.key.length} ${dependency.key}${detailOf(dependency)}`;
}

function detailOf(dependency: Dependency): string {
  switch (dependency.on) {
    case 'element':
      return dependency.element;
    case 'path':
      return JSON.stringify(dependency.reach);
    case 'size-range':
      return `${dependency.min} ${dependency.max}`;
    case 'window':
      return nameOfWindow(dependency.window);
    case 'rank':
      return `${dependency.reverse} ${dependency.member}`;
    case 'range':
      return nameOfRange(dependency.range);
    case 'indexes':
      return `${dependency.start} ${dependency.stop}`;
    case 'ids':
      return dependency.range.min + dependency.range.max;
    case 'definition':
      return JSON.stringify(dependency.prefixes);
    case 'documents':
      return dependency.selection.name;
    default:
      return '';
  }
}

function nameOfWindow(window: SortedWindow): string {
  const part = window.range
    ? `${window.offset} ${window.count} ${nameOfRange(window.range)}`
    : `${window.start} ${window.stop}`;
  return `${window.reverse} ${part}`;
}

export function nameOfRange(range: ValueRange): string {
  const [min, max] = boundsOf(range);
  return `${range.by} ${min.length} ${min}${max}`;
}

/** As a command would give them. */
export function boundsOf({ by, min, max }: ValueRange): Bytes[] {
  return [min, max].map((bound) => {
    if (typeof bound === 'string') return bound;
    const value = by === 'score' ? String(bound.value).replace('Infinity', 'inf') : bound.value;
    return `${bound.exclusive ? '(' : by === 'lex' ? '[' : ''}${value}`;
  });
}
