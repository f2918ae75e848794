// Reads JSON text, with RedisJSON's words for what is wrong with it.
//
// No library fits. A parser here must keep 64-bit integers, 1.0 and the order of keys, make flat strings of bytes, and
// ask for its memory and time as it goes.

import { isUtf8 } from 'node:buffer';
import { willAllocate, willAllocateBuffers, willWork } from '../allowance.js';
import { type Bytes, bufferOf, bytesOfText, flatCopy, isAscii, SLICED_STRING_LENGTH_MIN } from '../bytes.js';
import { JsonError } from './error.js';
import { checkWeight, DEPTH_MAX } from './limits.js';
import { Members } from './members.js';
import { floatOf, integerOf, JsonArray, type JsonNumber, type JsonValue, weightOf } from './value.js';

const [QUOTE, BACKSLASH, COMMA, COLON, MINUS, ZERO, NINE] = Buffer.from('"\\,:-09');
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('[]{}');
const WORDS: Readonly<Record<string, [word: string, value: JsonValue]>> = {
  t: ['true', true],
  f: ['false', false],
  n: ['null', null],
};
const ESCAPES: Readonly<Record<string, number>> = { '"': 34, '\\': 92, '/': 47, b: 8, f: 12, n: 10, r: 13, t: 9 };
const [INT64_MIN, UINT64_MAX] = [-(2n ** 63n), 2n ** 64n - 1n];
const SAFE_DIGITS_MAX = 15;
const INTEGER_DIGITS_MAX = 20;

/** Memory and time are asked for after this many values. */
const BATCH_VALUES = 256;
const VALUE_BYTES = 96;
const VALUE_NS = 300;
const TEXT_BYTE_NS = 5;

/** The names that were read last, by their hash. Records repeat theirs, and can share one copy. */
const recentNames = new Array<Bytes>(1024).fill('');
const SHARED_NAME_BYTES_MAX = 64;

/** Throws a JsonError. `depthMax` is how many containers may stand inside each other. */
export function parseJson(text: Bytes, depthMax = DEPTH_MAX): JsonValue {
  willWork(text.length * TEXT_BYTE_NS);
  willAllocate(text.length);
  if (!isValidText(text)) throw new JsonError('the JSON text is not valid UTF-8');
  const parser = new Parser(text);
  const value = parser.value(depthMax);
  parser.end();
  checkWeight(weightOf(value));
  return value;
}

export function isValidText(text: Bytes): boolean {
  if (isAscii(text)) return true;
  willAllocateBuffers(text.length);
  return isUtf8(bufferOf(text));
}

/** For a string that comes from elsewhere than JSON text. */
export function checkedText(text: Bytes): Bytes {
  if (!isValidText(text)) throw new JsonError('a string is not valid UTF-8');
  return text;
}

/** An integer that does not fit 64 bits becomes a float, and so does -0. Undefined where no double holds it. */
export function numberOfText(text: Bytes, isWhole: boolean): JsonNumber | undefined {
  const double = Number(text);
  if (isWhole && !Object.is(double, -0)) {
    if (text.length <= SAFE_DIGITS_MAX) return double;
    const integer = text.length <= INTEGER_DIGITS_MAX ? BigInt(text) : undefined;
    if (integer !== undefined && integer >= INT64_MIN && integer <= UINT64_MAX) return integerOf(integer);
  }
  return Number.isFinite(double) ? floatOf(double) : undefined;
}

class Parser {
  #at = 0;
  #values = 0;

  constructor(private readonly text: Bytes) {}

  value(depthLeft: number): JsonValue {
    if (++this.#values % BATCH_VALUES === 0) this.#account();
    const code = this.#peek('a value');
    if (code === QUOTE) return this.#string(false);
    if (code === MINUS || isDigit(code)) return this.#number();
    if (code !== OPEN_ARRAY && code !== OPEN_OBJECT) return this.#word();
    if (depthLeft <= 0) throw this.#error('recursion limit exceeded');
    this.#at++;
    return code === OPEN_ARRAY ? this.#array(depthLeft - 1) : this.#object(depthLeft - 1);
  }

  end(): void {
    this.#skipSpace();
    if (this.#at < this.text.length) throw this.#error('trailing characters');
  }

  #account(): void {
    // No value weighs less than its cell, so text that is far too large ends here and not when it has been read.
    checkWeight(this.#values * weightOf(null));
    willAllocate(BATCH_VALUES * VALUE_BYTES);
    willWork(BATCH_VALUES * VALUE_NS);
  }

  #array(depthLeft: number): JsonValue {
    const items: JsonValue[] = [];
    while (this.#hasNext(items.length === 0, CLOSE_ARRAY, 'a list')) items.push(this.value(depthLeft));
    return JsonArray.of(items);
  }

  #object(depthLeft: number): JsonValue {
    const members = new Members();
    for (let isFirst = true; this.#hasNext(isFirst, CLOSE_OBJECT, 'an object'); isFirst = false) {
      if (this.#peek('an object') !== QUOTE) throw this.#error('key must be a string');
      const name = this.#string(true);
      if (this.#peek('an object') !== COLON) throw this.#error('expected `:`');
      this.#at++;
      members.add(name, this.value(depthLeft));
    }
    return members.finish();
  }

  /** Passes over the comma before a container's next item, or over its end. */
  #hasNext(isFirst: boolean, closer: number, what: string): boolean {
    const code = this.#peek(what);
    if (code === closer) {
      this.#at++;
      return false;
    }
    if (isFirst) return true;
    if (code !== COMMA) throw this.#error(`expected \`,\` or \`${String.fromCharCode(closer)}\``);
    this.#at++;
    if (this.#peek('a value') === closer) throw this.#error('trailing comma');
    return true;
  }

  #word(): JsonValue {
    const [word, value] = WORDS[this.text[this.#at]] ?? [];
    if (word === undefined) throw this.#error('expected value');
    for (const letter of word) {
      if (this.#at === this.text.length) throw this.#error('EOF while parsing a value');
      if (this.text[this.#at] !== letter) throw this.#error('expected ident');
      this.#at++;
    }
    return value;
  }

  #number(): JsonValue {
    const { text } = this;
    const start = this.#at;
    this.#accept('-');
    if (!this.#accept('0')) this.#digits();
    else if (isDigit(text.charCodeAt(this.#at))) throw this.#error('invalid number');
    const wholeEnd = this.#at;
    if (this.#accept('.')) this.#digits();
    if (this.#accept('e') || this.#accept('E')) {
      if (!this.#accept('+')) this.#accept('-');
      this.#digits();
    }
    const number = numberOfText(text.slice(start, this.#at), this.#at === wholeEnd);
    if (number === undefined) throw this.#error('number out of range', this.#at - 1);
    return number;
  }

  #digits(): void {
    const start = this.#at;
    while (isDigit(this.text.charCodeAt(this.#at))) this.#at++;
    if (this.#at === start)
      throw this.#error(start < this.text.length ? 'invalid number' : 'EOF while parsing a value');
  }

  #string(isName: boolean): Bytes {
    const { text } = this;
    const start = this.#at + 1;
    let [end, hash, hasEscapes] = [start, 0, false];
    for (let code = text.charCodeAt(end); code !== QUOTE; code = text.charCodeAt(++end)) {
      if (end >= text.length) throw this.#error('EOF while parsing a string', end);
      if (code < 0x20) throw this.#error('control character (\\u0000-\\u001F) found while parsing a string', end);
      if (code === BACKSLASH) {
        hasEscapes = true;
        end++;
      }
      hash = (hash * 31 + code) & (recentNames.length - 1);
    }
    this.#at = end + 1;
    if (hasEscapes) return this.#unescaped(start, end);
    const slice = text.slice(start, end);
    if (!isName || slice.length > SHARED_NAME_BYTES_MAX) return this.#flat(slice);
    if (recentNames[hash] !== slice) recentNames[hash] = flatCopy(slice);
    return recentNames[hash];
  }

  #flat(slice: Bytes): Bytes {
    if (slice.length >= SLICED_STRING_LENGTH_MIN) willWork(VALUE_NS);
    return flatCopy(slice);
  }

  /** No escape is shorter than the bytes that it stands for. */
  #unescaped(start: number, end: number): Bytes {
    const { text } = this;
    willAllocateBuffers(end - start);
    willWork((end - start) * 4 * TEXT_BYTE_NS);
    const bytes = Buffer.allocUnsafe(end - start);
    let length = 0;
    for (let at = start; at < end; at++) {
      if (text.charCodeAt(at) !== BACKSLASH) {
        bytes[length++] = text.charCodeAt(at);
      } else if (text[++at] === 'u') {
        const character = this.#character(at + 1);
        length += bytes.write(bytesOfText(character), length, 'latin1');
        at += 6 * character.length - 2;
      } else {
        if (ESCAPES[text[at]] === undefined) throw this.#error('invalid escape', at);
        bytes[length++] = ESCAPES[text[at]];
      }
    }
    return bytes.toString('latin1', 0, length);
  }

  /** Of the hexadecimal digits at `at`, and of the next escape where the two make a surrogate pair. */
  #character(at: number): string {
    const first = this.#codeUnit(at);
    if (first < 0xd800 || first > 0xdfff) return String.fromCharCode(first);
    const second = first < 0xdc00 && this.text.startsWith('\\u', at + 4) ? this.#codeUnit(at + 6) : 0;
    if (second < 0xdc00 || second > 0xdfff) throw this.#error('lone leading surrogate in hex escape', at + 3);
    return String.fromCharCode(first, second);
  }

  #codeUnit(at: number): number {
    const digits = this.text.slice(at, at + 4);
    if (!/^[\da-f]{4}$/i.test(digits)) throw this.#error('invalid escape', at + 3);
    return Number.parseInt(digits, 16);
  }

  #accept(character: string): boolean {
    const isNext = this.text[this.#at] === character;
    if (isNext) this.#at++;
    return isNext;
  }

  /** The next byte that is no space. `what` is unfinished if there is none. */
  #peek(what: string): number {
    this.#skipSpace();
    if (this.#at >= this.text.length) throw this.#error(`EOF while parsing ${what}`);
    return this.text.charCodeAt(this.#at);
  }

  #skipSpace(): void {
    while (isSpace(this.text.charCodeAt(this.#at))) this.#at++;
  }

  #error(problem: string, at = this.#at): JsonError {
    const end = Math.min(at + 1, this.text.length);
    let [line, lineStart] = [1, 0];
    for (let each = 0; each < end; each++) if (this.text[each] === '\n') [line, lineStart] = [line + 1, each + 1];
    return new JsonError(`${problem} at line ${line} column ${end - lineStart}`);
  }
}

function isDigit(code: number): boolean {
  return code >= ZERO && code <= NINE;
}

function isSpace(code: number): boolean {
  return code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09;
}
