// JSON text as RedisJSON writes it.

import { STEP_NS, willAllocate, willWork } from '../allowance.js';
import type { Bytes } from '../bytes.js';
import { Joiner } from '../joiner.js';
import { checkTextLength } from './limits.js';
import {
  doubleOf,
  ESCAPED,
  isContainer,
  isInteger,
  JsonArray,
  type JsonObject,
  type JsonValue,
  weightOf,
} from './value.js';

/** What JSON.GET's options put before each level, after each item, and after each colon. */
export interface Layout {
  readonly indent: Bytes;
  readonly newline: Bytes;
  readonly space: Bytes;
}

export const COMPACT: Layout = { indent: '', newline: '', space: '' };

const PIECE_BYTES = 16 * 1024;
const WHOLE_PART_WEIGHT_MAX = 64 * 1024;
const PIECE_NS = (PIECE_BYTES / 2) * STEP_NS;

export function printJson(value: JsonValue, layout = COMPACT): Bytes {
  if (!isContainer(value)) return printScalar(value);
  // A shorter text is never a whole piece, but one request can ask for many.
  willWork(Math.min(value.weight * STEP_NS, PIECE_NS));
  const printer = new Printer(layout);
  printer.print(value, layout.newline);
  return printer.finish();
}

export function isPrintedInPieces(value: JsonValue): value is JsonArray | JsonObject {
  return isContainer(value) && value.weight > WHOLE_PART_WEIGHT_MAX;
}

/** The compact text in pieces of some tens of kilobytes, so that other work can run between them. No piece splits a string. */
export function* textPiecesOf(value: JsonValue): Iterable<Bytes> {
  let piece = '';
  for (const part of textPartsOf(value)) {
    piece += part;
    if (piece.length < PIECE_BYTES) continue;
    willWork(PIECE_NS);
    yield piece;
    piece = '';
  }
  if (piece !== '') yield piece;
}

function* textPartsOf(value: JsonValue): Iterable<Bytes> {
  if (!isPrintedInPieces(value)) {
    yield printJson(value);
    return;
  }
  const isArray = value instanceof JsonArray;
  let lead = isArray ? '[' : '{';
  for (const entry of value) {
    const [name, child] = Array.isArray(entry) ? entry : [undefined, entry];
    yield name === undefined ? lead : `${lead}${printString(name)}:`;
    yield* textPartsOf(child);
    lead = ',';
  }
  yield isArray ? ']' : '}';
}

class Printer {
  readonly #joiner = new Joiner();
  #piece = '';
  #length = 0;

  constructor(private readonly layout: Layout) {}

  /** `margin` starts a line at the value's own level. */
  print(value: JsonValue, margin: Bytes): void {
    if (!isContainer(value)) {
      this.#add(printScalar(value));
      return;
    }
    const isArray = value instanceof JsonArray;
    const { indent, space } = this.layout;
    this.#expect(margin.length + indent.length + space.length);
    const inner = margin + indent;
    let lead = isArray ? '[' : '{';
    value.every((child: JsonValue, step: Bytes | number) => {
      this.#add(lead + inner);
      if (typeof step === 'string') this.#add(`${printString(step)}:${space}`);
      this.print(child, inner);
      lead = ',';
      return true;
    });
    this.#add((value.size === 0 ? lead : margin) + (isArray ? ']' : '}'));
  }

  finish(): Bytes {
    if (this.#length === 0) return this.#piece;
    this.#joiner.add(this.#piece);
    return this.#joiner.finish();
  }

  #add(text: Bytes): void {
    this.#expect(text.length);
    this.#piece += text;
    if (this.#piece.length < PIECE_BYTES) return;
    willWork(PIECE_NS);
    this.#length += this.#piece.length;
    this.#joiner.add(this.#piece);
    this.#piece = '';
  }

  #expect(bytes: number): void {
    checkTextLength(this.#length + this.#piece.length + bytes);
  }
}

export function printScalar(value: Exclude<JsonValue, JsonArray | JsonObject>): Bytes {
  if (typeof value === 'string') return printString(value);
  if (value === null || typeof value === 'boolean' || isInteger(value)) return String(value);
  return printFloat(doubleOf(value));
}

/** `JSON.stringify` leaves bytes above 127 as they are, so UTF-8 passes through it. */
export function printString(text: Bytes): Bytes {
  if (!ESCAPED.test(text)) return `"${text}"`;
  if (text.length >= PIECE_BYTES) willAllocate(2 * weightOf(text));
  return JSON.stringify(text);
}

/** The shortest digits that give the same double back, and always with a point or an exponent. */
function printFloat(value: number): Bytes {
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const size = Math.abs(value);
  if (size >= 1e16 || size < 1e-5) return value.toExponential().replace('+', '');
  return Number.isInteger(value) ? `${value}.0` : String(value);
}
