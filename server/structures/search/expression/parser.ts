// The grammar of APPLY's and FILTER's expressions, from the loosest binding to the tightest:
//
//   ||    &&    !    == != < <= > >=    + -    * / %    ^ (from the right)    a sign
//
// A run of operators of one level becomes one node, so only real nesting makes the tree deep.

import { willAllocate } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import { ExpressionError, excerptOf, type Value } from './value.js';

export const EXPRESSION_BYTES_MAX = 64 * 1024;
export const EXPRESSION_DEPTH_MAX = 64;
/** A token with its node and its compiled form. */
const TOKEN_BYTES = 200;

const LOGICAL_LEVELS = [['||'], ['&&']] as const;
const VALUE_LEVELS = [
  ['==', '!=', '<', '<=', '>', '>='],
  ['+', '-'],
  ['*', '/', '%'],
] as const;
const LEVELS: readonly (readonly Operator[])[] = [...LOGICAL_LEVELS, ...VALUE_LEVELS];

export type Operator = (typeof LOGICAL_LEVELS | typeof VALUE_LEVELS)[number][number] | '^';

export type Expression =
  | { readonly kind: 'literal'; readonly value: Value }
  | { readonly kind: 'property'; readonly name: Bytes }
  | { readonly kind: 'parameter'; readonly name: Bytes }
  | { readonly kind: 'not'; readonly operand: Expression }
  | { readonly kind: 'call'; readonly name: string; readonly operands: readonly Expression[] }
  /** Worked out from left to right. */
  | { readonly kind: 'chain'; readonly first: Expression; readonly rest: readonly (readonly [Operator, Expression])[] };

interface Token {
  readonly kind: 'number' | 'text' | 'property' | 'parameter' | 'word' | 'mark' | 'end';
  readonly text: Bytes;
  readonly offset: number;
}

const SPACE = /[\0- ]*/y;
const PATTERNS: readonly (readonly [Token['kind'], RegExp])[] = [
  ['number', /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?!\w)/iy],
  ['text', /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/sy],
  ['property', /@(?:[\w\x80-\xff]|\\[ -/:-@[-`{-~])+/y],
  ['parameter', /\$\w+/y],
  ['word', /[a-z]\w*/iy],
  ['mark', /\|\||&&|[=!<>]=|[-+*/%^<>!(),]/y],
];
/** A backslash escapes punctuation and spaces. Before anything else it stands for itself. */
const ESCAPED = /\\([\t-\r -/:-@[-`{-~])/g;

const unescaped = (text: Bytes): Bytes => text.replace(ESCAPED, '$1');

function syntaxError(offset: number, near: Bytes): ExpressionError {
  return new ExpressionError(`Syntax error at offset ${offset} near '${excerptOf(near)}'`);
}

function tokenAt(source: Bytes, from: number): Token {
  SPACE.lastIndex = from;
  SPACE.test(source);
  const offset = SPACE.lastIndex;
  if (offset === source.length) return { kind: 'end', text: '', offset };
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = offset;
    if (pattern.test(source)) return { kind, text: source.slice(offset, pattern.lastIndex), offset };
  }
  throw syntaxError(offset, source.slice(offset));
}

class Parser {
  #token: Token;
  #depth = 0;

  constructor(private readonly source: Bytes) {
    this.#token = tokenAt(source, 0);
  }

  whole(): Expression {
    const expression = this.#level(0);
    if (this.#token.kind !== 'end') throw syntaxError(this.#token.offset, this.#token.text);
    return expression;
  }

  #next(): Token {
    const token = this.#token;
    willAllocate(TOKEN_BYTES);
    this.#token = tokenAt(this.source, token.offset + token.text.length);
    return token;
  }

  #accept(mark: string): boolean {
    const isNext = this.#token.kind === 'mark' && this.#token.text === mark;
    if (isNext) this.#next();
    return isNext;
  }

  #expect(mark: string): void {
    if (!this.#accept(mark)) throw syntaxError(this.#token.offset, this.#token.text);
  }

  #nested(parse: () => Expression): Expression {
    if (++this.#depth > EXPRESSION_DEPTH_MAX)
      throw new ExpressionError(`Expression is nested more than ${EXPRESSION_DEPTH_MAX} deep`);
    const expression = parse();
    this.#depth--;
    return expression;
  }

  #level(level: number): Expression {
    if (level === LEVELS.length) return this.#power();
    const first = this.#level(level + 1);
    const rest: [Operator, Expression][] = [];
    for (;;) {
      const operator = LEVELS[level].find((mark) => this.#accept(mark));
      if (!operator) return rest.length > 0 ? { kind: 'chain', first, rest } : first;
      rest.push([operator, this.#level(level + 1)]);
    }
  }

  #power(): Expression {
    const first = this.#operand();
    return this.#accept('^') ? { kind: 'chain', first, rest: [['^', this.#nested(() => this.#power())]] } : first;
  }

  #operand(): Expression {
    const { kind, text, offset } = this.#next();
    if (kind === 'number') return { kind: 'literal', value: /^i/i.test(text) ? Infinity : Number(text) };
    if (kind === 'text') return { kind: 'literal', value: unescaped(text.slice(1, -1)) };
    if (kind === 'property' || kind === 'parameter') return { kind, name: unescaped(text.slice(1)) };
    if (kind === 'word') return this.#word(text);
    if (text === '!') return { kind: 'not', operand: this.#nested(() => this.#level(LOGICAL_LEVELS.length)) };
    if (text === '-' || text === '+') {
      const sign: Expression = { kind: 'literal', value: text === '-' ? -1 : 1 };
      return { kind: 'chain', first: sign, rest: [['*', this.#nested(() => this.#operand())]] };
    }
    if (text !== '(') throw syntaxError(offset, text);
    const inner = this.#nested(() => this.#level(0));
    this.#expect(')');
    return inner;
  }

  #word(name: string): Expression {
    if (!this.#accept('(')) {
      if (name === 'NULL') return { kind: 'literal', value: null };
      throw new ExpressionError(`Unknown symbol '${excerptOf(name)}'`);
    }
    const operands: Expression[] = [];
    if (this.#accept(')')) return { kind: 'call', name, operands };
    do operands.push(this.#nested(() => this.#level(0)));
    while (this.#accept(','));
    this.#expect(')');
    return { kind: 'call', name, operands };
  }
}

export function parseExpression(source: Bytes): Expression {
  if (source.length > EXPRESSION_BYTES_MAX)
    throw new ExpressionError(`Expression is longer than ${EXPRESSION_BYTES_MAX} bytes`);
  return new Parser(source).whole();
}
