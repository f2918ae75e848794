// A path as a tree, and its parser.
//
// The dialect is RedisJSON's, which no library reads: it has `=~`, names with such signs as `-` and `$` after a dot, and
// legacy paths. Its meaning differs from RFC 9535's too, and a follower must match the same values as its primary.

import { type Bytes, flatCopy } from '../../bytes.js';
import { JsonError } from '../error.js';
import { FILTER_DEPTH_MAX, PATH_SEGMENTS_MAX } from '../limits.js';
import { numberOfText, parseJson } from '../parse.js';
import type { JsonValue } from '../value.js';

export type Selector =
  | { readonly kind: 'name'; readonly name: Bytes }
  | { readonly kind: 'index'; readonly index: number }
  | { readonly kind: 'slice'; readonly start: number; readonly end: number; readonly step: number }
  | { readonly kind: 'all' }
  | { readonly kind: 'filter'; readonly test: Test };

export interface Segment {
  /** After `..`: the selectors apply to the value and to all that is inside it. */
  readonly descends: boolean;
  readonly selectors: readonly Selector[];
}

export type Operand =
  | { readonly kind: 'literal'; readonly value: JsonValue }
  | { readonly kind: 'current' | 'root'; readonly segments: readonly Segment[] };

const OPERATORS = ['==', '!=', '<=', '>=', '=~', '<', '>'] as const;
export type Operator = (typeof OPERATORS)[number];

export type Test =
  | { readonly kind: 'and' | 'or'; readonly tests: readonly Test[] }
  | { readonly kind: 'not'; readonly test: Test }
  | { readonly kind: 'exists'; readonly operand: Operand }
  | { readonly kind: 'compare'; readonly operator: Operator; readonly left: Operand; readonly right: Operand };

const SPACE = /[ \t\r\n]*/y;
const NAME = /[\w\-`~+#%$^/:\x80-\xff]+/y;
const INTEGER = /-?\d+/y;
const NUMBER = /-?\d+(\.\d+)?([eE][+-]?\d+)?/y;
const WORD = /true|false|null/y;
const SHOWN_BYTES_MAX = 200;

/** For text that starts with `$`. Throws a JsonError. */
export function parsePath(text: Bytes): Segment[] {
  return new PathParser(text).path();
}

class PathParser {
  #at = 1;
  #segmentCount = 0;
  #depth = 0;

  constructor(private readonly text: Bytes) {}

  path(): Segment[] {
    const segments = this.#segments();
    if (this.#at < this.text.length) throw this.#expected('"." or "["');
    return segments;
  }

  #segments(): Segment[] {
    const segments: Segment[] = [];
    for (let segment = this.#segment(); segment; segment = this.#segment()) segments.push(segment);
    return segments;
  }

  #segment(): Segment | undefined {
    const descends = this.#accept('..');
    const hasDot = descends || this.#accept('.');
    const hasBracket = this.#accept('[');
    if (!hasDot && !hasBracket) return undefined;
    if (++this.#segmentCount > PATH_SEGMENTS_MAX) {
      throw new JsonError(`the path has more than ${PATH_SEGMENTS_MAX} segments`);
    }
    return { descends, selectors: hasBracket ? this.#bracket() : [this.#afterDot()] };
  }

  #afterDot(): Selector {
    if (this.#accept('*')) return { kind: 'all' };
    const name = this.#match(NAME);
    if (name === undefined) throw this.#expected('a name, "*" or "["');
    return { kind: 'name', name: flatCopy(name) };
  }

  #bracket(): Selector[] {
    const selectors = this.#list(',', () => this.#selector());
    this.#expect(']');
    return selectors;
  }

  #selector(): Selector {
    if (this.#accept('*')) return { kind: 'all' };
    if (this.#accept('?')) return { kind: 'filter', test: this.#test() };
    const name = this.#string();
    if (name !== undefined) return { kind: 'name', name };
    const start = this.#integer();
    if (!this.#accept(':')) {
      if (start === undefined) throw this.#expected('a string, an index, a slice, "*" or "?"');
      return { kind: 'index', index: start };
    }
    const end = this.#integer() ?? Infinity;
    const step = (this.#accept(':') ? this.#integer() : undefined) ?? 1;
    if (step < 1) throw this.#expected('a step above 0');
    return { kind: 'slice', start: start ?? 0, end, step };
  }

  #test(): Test {
    const joined = (kind: 'and' | 'or', tests: Test[]): Test => (tests.length === 1 ? tests[0] : { kind, tests });
    const conjunction = (): Test =>
      joined(
        'and',
        this.#list('&&', () => this.#simpleTest()),
      );
    return joined('or', this.#list('||', conjunction));
  }

  #simpleTest(): Test {
    if (++this.#depth > FILTER_DEPTH_MAX) throw new JsonError(`a filter is nested more than ${FILTER_DEPTH_MAX} deep`);
    let test: Test;
    if (this.#accept('!')) {
      test = { kind: 'not', test: this.#simpleTest() };
    } else if (this.#accept('(')) {
      test = this.#test();
      this.#expect(')');
    } else {
      const left = this.#operand();
      const operator = OPERATORS.find((each) => this.#accept(each));
      test = operator ? { kind: 'compare', operator, left, right: this.#operand() } : { kind: 'exists', operand: left };
    }
    this.#depth--;
    return test;
  }

  #operand(): Operand {
    if (this.#accept('@')) return { kind: 'current', segments: this.#segments() };
    if (this.#accept('$')) return { kind: 'root', segments: this.#segments() };
    const word = this.#match(WORD);
    const value = word === undefined ? (this.#string() ?? this.#number()) : parseJson(word);
    if (value === undefined) throw this.#expected('"@", "$", a string, a number, true, false or null');
    return { kind: 'literal', value };
  }

  #number(): JsonValue | undefined {
    const text = this.#match(NUMBER);
    return text === undefined ? undefined : numberOfText(text, !/[.eE]/.test(text));
  }

  #integer(): number | undefined {
    const text = this.#match(INTEGER);
    if (text === undefined) return undefined;
    // Adding 0 makes -0 the index 0.
    return Math.max(-Number.MAX_SAFE_INTEGER, Math.min(Number(text), Number.MAX_SAFE_INTEGER)) + 0;
  }

  /** In either kind of quotes, with JSON's escapes and `\'`. */
  #string(): Bytes | undefined {
    const { text } = this;
    const quote = ['"', "'"].find((each) => this.#accept(each));
    if (quote === undefined) return undefined;
    let json = '';
    for (; text[this.#at] !== quote; this.#at++) {
      if (this.#at >= text.length) throw this.#expected('the end of the string');
      if (text[this.#at] !== '\\') json += JSON.stringify(text[this.#at]).slice(1, -1);
      else json += text[++this.#at] === "'" ? "'" : text.slice(this.#at - 1, this.#at + 1);
    }
    try {
      return parseJson(`"${json}"`) as Bytes;
    } catch (error) {
      throw error instanceof JsonError ? this.#expected('a string with valid escapes') : error;
    } finally {
      this.#at++;
    }
  }

  #list<T>(separator: string, item: () => T): T[] {
    const items = [item()];
    while (this.#accept(separator)) items.push(item());
    return items;
  }

  #expect(token: string): void {
    if (!this.#accept(token)) throw this.#expected(`"${token}"`);
  }

  #accept(token: string): boolean {
    this.#skipSpace();
    const isNext = this.text.startsWith(token, this.#at);
    if (isNext) this.#at += token.length;
    return isNext;
  }

  #match(pattern: RegExp): Bytes | undefined {
    this.#skipSpace();
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.text)?.[0];
    this.#at += match?.length ?? 0;
    return match;
  }

  #skipSpace(): void {
    SPACE.lastIndex = this.#at;
    if (SPACE.test(this.text)) this.#at = SPACE.lastIndex;
  }

  #expected(what: string): JsonError {
    const { text } = this;
    const at = Math.min(this.#at, text.length);
    const [before, after] = [text.slice(Math.max(0, at - SHOWN_BYTES_MAX), at), text.slice(at, at + SHOWN_BYTES_MAX)];
    return new JsonError(`Error occurred on position ${at + 1}, "${before} ---->>>> ${after}", expected ${what}`);
  }
}
