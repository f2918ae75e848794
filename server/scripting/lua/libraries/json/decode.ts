// JSON.parse would not do: strings are bytes, numbers are whatever C's `strtod` reads, and errors name a position.

import { toDouble } from '../../../../protocol/numbers.js';
import { type Bytes, bytesOfText } from '../../../../structures/bytes.js';
import { LuaError } from '../../vm/stack.js';
import type { LuaState } from '../../vm/state.js';
import { JSON_DEPTH_MAX, type JsonSettings } from './settings.js';

/** By the names that errors give them. */
type Token =
  | ('T_OBJ_BEGIN' | 'T_OBJ_END' | 'T_ARR_BEGIN' | 'T_ARR_END' | 'T_COLON' | 'T_COMMA' | 'T_END')
  | ('T_STRING' | 'T_NUMBER' | 'T_BOOLEAN' | 'T_NULL')
  | ('invalid token' | 'invalid number' | 'unexpected end of string')
  | ('invalid escape code' | 'invalid unicode escape code');

const PUNCTUATION = new Map<string, Token>([
  ['{', 'T_OBJ_BEGIN'],
  ['}', 'T_OBJ_END'],
  ['[', 'T_ARR_BEGIN'],
  [']', 'T_ARR_END'],
  [':', 'T_COLON'],
  [',', 'T_COMMA'],
  ['\0', 'T_END'],
  ['', 'T_END'],
]);
const SCALARS: ReadonlySet<Token> = new Set(['T_STRING', 'T_NUMBER', 'T_BOOLEAN', 'T_NULL']);
const SPACE = /[ \t\n\r]*/y;
const WORD = /true|false|null/y;
const PLAIN_TEXT = /[^"\\\0]*/y;
const SHORT_ESCAPE = /\\["\\/bfnrt]/y;
const UNICODE_ESCAPE = /\\u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2}|\\u(?![dD][89a-fA-F])[\da-fA-F]{4}/y;
const NUMBER =
  /[+-]?(?:0x(?=\.?[\da-f])[\da-f]*(?:\.[\da-f]*)?(?:p[+-]?\d+)?|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)/iy;
/** How the numbers start that JSON does not have. */
const NONSTANDARD_NUMBER = /\+|-?(?:0[x\d]|inf|nan)/iy;

export class JsonDecoder {
  #at = 0;
  #tokenAt = 0;

  constructor(
    private readonly lua: LuaState,
    private readonly settings: JsonSettings,
    private readonly input: Bytes,
  ) {}

  /** Pushes the value. */
  decode(): void {
    if (this.input.length >= 2 && this.input.slice(0, 2).includes('\0')) {
      throw new LuaError('JSON parser does not support UTF-16 or UTF-32');
    }
    this.#value(this.#next(), 0);
    this.#expect(this.#next(), 'T_END', 'the end');
  }

  #value(token: Token, depth: number): void {
    if (SCALARS.has(token)) return;
    const isObject = token === 'T_OBJ_BEGIN';
    if (!isObject) this.#expect(token, 'T_ARR_BEGIN', 'value');
    if (depth >= Math.min(this.settings.decodeDepth, JSON_DEPTH_MAX)) {
      throw new LuaError(`Found too many nested data structures (${depth + 1}) at character ${this.#at}`);
    }
    const lua = this.lua;
    const end = isObject ? 'T_OBJ_END' : 'T_ARR_END';
    lua.reserve(3);
    lua.pushTable();
    let next = this.#next();
    if (next === end) return;
    for (let position = 1; ; position++) {
      if (isObject) {
        this.#expect(next, 'T_STRING', 'object key string');
        this.#expect(this.#next(), 'T_COLON', 'colon');
        this.#value(this.#next(), depth + 1);
        lua.setEntry(-3);
      } else {
        this.#value(next, depth + 1);
        lua.setItem(-2, position);
      }
      next = this.#next();
      if (next === end) return;
      this.#expect(next, 'T_COMMA', isObject ? 'comma or object end' : 'comma or array end');
      next = this.#next();
    }
  }

  #expect(token: Token, wanted: Token, description: string): void {
    if (token === wanted) return;
    throw new LuaError(`Expected ${description} but found ${token} at character ${this.#tokenAt + 1}`);
  }

  /** Reads a token, and pushes its value if it is a scalar. */
  #next(): Token {
    if (this.input.charCodeAt(this.#at) <= 0x20) this.#take(SPACE);
    this.#tokenAt = this.#at;
    const first = this.input.charAt(this.#at);
    const punctuation = PUNCTUATION.get(first);
    if (punctuation || first === '"') {
      this.#at++;
      return punctuation ?? this.#string();
    }
    const word = first >= 'f' ? this.#take(WORD) : '';
    if (!word) return this.#number(first);
    if (word === 'null') this.lua.pushNull();
    else this.lua.pushBoolean(word === 'true');
    return word === 'null' ? 'T_NULL' : 'T_BOOLEAN';
  }

  #number(first: string): Token {
    const startsAsJson = first === '-' || (first >= '0' && first <= '9');
    const isNonstandard = this.#take(NONSTANDARD_NUMBER) !== '';
    this.#at = this.#tokenAt;
    if (!startsAsJson && !(isNonstandard && this.settings.decodesInvalid)) return 'invalid token';
    const text = isNonstandard && !this.settings.decodesInvalid ? '' : this.#take(NUMBER);
    if (!text) return 'invalid number';
    this.lua.pushNumber(isNonstandard ? (toDouble(text) ?? Number(text)) : Number(text));
    return 'T_NUMBER';
  }

  #string(): Token {
    let text = this.#take(PLAIN_TEXT);
    while (this.input[this.#at] !== '"') {
      const sequence = this.#take(SHORT_ESCAPE) || this.#take(UNICODE_ESCAPE);
      if (!sequence) {
        this.#tokenAt = this.#at;
        if (this.input[this.#at] !== '\\') return 'unexpected end of string';
        return this.input[this.#at + 1] === 'u' ? 'invalid unicode escape code' : 'invalid escape code';
      }
      this.lua.hold();
      text += bytesOfText(JSON.parse(`"${sequence}"`)) + this.#take(PLAIN_TEXT);
    }
    this.#at++;
    this.lua.pushBytes(text);
    return 'T_STRING';
  }

  /** What the pattern matches here, perhaps nothing. */
  #take(pattern: RegExp): Bytes {
    const from = this.#at;
    pattern.lastIndex = from;
    if (pattern.test(this.input)) this.#at = pattern.lastIndex;
    return this.input.slice(from, this.#at);
  }
}
