// Splits a query into tokens as RediSearch does. The longest token wins, and punctuation without a meaning is skipped.

import type { Bytes } from '../../bytes.js';
import { isWordByte } from '../text.js';
import { errorAt, type QueryError } from './errors.js';

export type Dialect = 1 | 2;

const SYMBOLS = ['|', '(', ')', '{', '}', '[', ']', ':', ';', '-', '~', '*', '%', '"'] as const;

export type TokenKind =
  | (typeof SYMBOLS)[number]
  | ('=>' | 'comparison' | 'field' | 'end')
  | ('word' | 'number' | 'parameter' | 'quoted')
  | ('prefix' | 'suffix' | 'infix' | 'wildcard');

export interface Token {
  readonly kind: TokenKind;
  readonly offset: number;
  /** As written, without the `@`, `$`, stars or quotes around it. */
  readonly text: Bytes;
  /** The text is the name of a parameter. */
  readonly isParameter: boolean;
}

/** A word, number, parameter or quoted text, and where it ends. */
interface Value {
  readonly kind: 'word' | 'number' | 'parameter' | 'quoted';
  readonly text: Bytes;
  readonly end: number;
}

const NUMBERS: Record<Dialect, RegExp> = {
  1: /[+-]?inf|-?\d+(?:\.\d+)?(?:e-?\d+)?/iy,
  2: /[+-]?(?:inf|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)/iy,
};
const COMPARISON = /\s*(?:[!=<>]=|[<>])(?=\s*[+-]?(?:[\d.$]|inf))/iy;
const ESCAPABLE = /[\t-\r -/:-@[-`{-~]/;
const ESCAPE = new RegExp(`\\\\(${ESCAPABLE.source})`, 'g');

export function unescaped(text: Bytes): Bytes {
  return text.includes('\\') ? text.replace(ESCAPE, '$1') : text;
}

export class Lexer {
  #at = 0;
  #previous: Token = { kind: 'end', offset: 0, text: '', isParameter: false };
  #next: Token;
  /** Quotes that are known to have no partner further on. Without this, many of them would take quadratic time. */
  #unclosedQuotes = '';

  constructor(
    private readonly query: Bytes,
    private readonly dialect: Dialect,
  ) {
    this.#next = this.#read();
  }

  get next(): Token {
    return this.#next;
  }

  isAt(...kinds: TokenKind[]): boolean {
    return kinds.includes(this.#next.kind);
  }

  take(): Token {
    const token = this.#next;
    if (token.kind === 'end') throw this.syntaxError();
    this.#previous = token;
    this.#next = this.#read();
    return token;
  }

  accept(kind: TokenKind): boolean {
    if (this.#next.kind !== kind) return false;
    this.take();
    return true;
  }

  expect(...kinds: TokenKind[]): Token {
    if (!kinds.includes(this.#next.kind)) throw this.syntaxError();
    return this.take();
  }

  syntaxError(token = this.#next): QueryError {
    return errorAt('Syntax error', token);
  }

  #read(): Token {
    const { query } = this;
    if (this.dialect === 2 && this.#previous.kind === 'field') {
      COMPARISON.lastIndex = this.#at;
      const found = COMPARISON.exec(query)?.[0];
      if (found) return this.#token('comparison', found.trimStart(), this.#at + found.length);
    }
    for (; this.#at < query.length; this.#at++) {
      const token = this.#tokenAt(this.#at);
      if (token) return token;
    }
    return { ...this.#previous, kind: 'end' };
  }

  #tokenAt(at: number): Token | undefined {
    const { query } = this;
    const first = query[at];
    if (first === '@') {
      const end = this.#wordEnd(at + 1);
      return end > at + 1 ? this.#token('field', query.slice(at + 1, end), end) : undefined;
    }
    if (first === 'w') {
      const pattern = this.#quotedAt(at + 1);
      if (pattern?.text) {
        const isParameter = pattern.text[0] === '$';
        return this.#token('wildcard', pattern.text.slice(isParameter ? 1 : 0), pattern.end, isParameter);
      }
    }
    const isOpen = first === '*';
    const value = this.#valueAt(isOpen ? at + 1 : at);
    if (value) {
      const isOpenEnded = query[value.end] === '*';
      const kind = isOpen ? (isOpenEnded ? 'infix' : 'suffix') : isOpenEnded ? 'prefix' : value.kind;
      return this.#token(kind, value.text, value.end + Number(isOpenEnded), value.kind === 'parameter');
    }
    if (query.startsWith('=>', at)) return this.#token('=>', '>', at + 2);
    const symbol = SYMBOLS.find((each) => each === first);
    // RediSearch's errors show the last word before a symbol, and not the symbol.
    return symbol && this.#token(symbol, this.#previous.text, at + 1);
  }

  #token(kind: TokenKind, text: Bytes, end: number, isParameter = false): Token {
    const offset = this.#at;
    this.#at = end;
    return { kind, offset, text, isParameter };
  }

  #valueAt(at: number): Value | undefined {
    const { query } = this;
    if (query[at] === '$') {
      const end = this.#wordEnd(at + 1);
      return end > at + 1 ? { kind: 'parameter', text: query.slice(at + 1, end), end } : undefined;
    }
    const number = NUMBERS[this.dialect];
    number.lastIndex = at;
    const numberEnd = number.test(query) ? number.lastIndex : at;
    const wordEnd = this.#wordEnd(at);
    // `-info` negates a word. RediSearch reads it as minus infinity and an `o`.
    const isSignedWord = numberEnd > at && /f/i.test(query[numberEnd - 1]) && this.#wordEnd(numberEnd) > numberEnd;
    if (numberEnd > at && numberEnd >= wordEnd && !isSignedWord) {
      return { kind: 'number', text: query.slice(at, numberEnd), end: numberEnd };
    }
    return wordEnd > at ? { kind: 'word', text: query.slice(at, wordEnd), end: wordEnd } : this.#quotedAt(at);
  }

  #wordEnd(from: number): number {
    const { query } = this;
    for (let at = from; ; at++) {
      if (query[at] === '\\' && ESCAPABLE.test(query.charAt(at + 1))) at++;
      else if (!isWordByte(query.charCodeAt(at))) return at;
    }
  }

  #quotedAt(from: number): Value | undefined {
    const { query } = this;
    const quote = query[from];
    if (this.dialect === 1 || (quote !== '"' && quote !== "'") || this.#unclosedQuotes.includes(quote))
      return undefined;
    for (let at = from + 1; at < query.length; at++) {
      if (query[at] === quote) return { kind: 'quoted', text: query.slice(from + 1, at), end: at + 1 };
      if (query[at] === '\\') at++;
    }
    this.#unclosedQuotes += quote;
    return undefined;
  }
}
