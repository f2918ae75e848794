// Functions on texts. Offsets and lengths count bytes.

import { isUtf8 } from 'node:buffer';
import { BYTE_NS, ROW_BYTES, STEP_NS, willAllocate, willAllocateBuffers, willWork } from '../../allowance.js';
import { type Bytes, bufferOf, bytesOfText, flatCopy, isAscii, textOfBytes } from '../../bytes.js';
import { type ExpressionFunction, type FunctionTable, integerArgument, textArgument } from './function.js';
import { ExpressionError, formatNumber, type Value } from './value.js';

/** `format` can double a text at each step, so a longer result is an error. */
export const FORMATTED_BYTES_MAX = 1024 * 1024;
/** `split` drops the parts after these, as RediSearch does. */
const PARTS_MAX = 1024;
/** Up to here, trying a needle at every offset is cheap. */
const SHORT_NEEDLE_BYTES = 16;

function recase(change: (text: string) => string): ExpressionFunction {
  return {
    arity: [1, 1],
    run([value]) {
      if (typeof value !== 'string') return null;
      willAllocate(4 * value.length);
      if (isAscii(value)) return change(value);
      return isUtf8(bufferOf(value)) ? bytesOfText(change(textOfBytes(value))) : value.replace(/[a-z]+/gi, change);
    },
  };
}

/** Occurrences may overlap. A long needle is found as by Knuth, Morris and Pratt, so the time is linear. */
function occurrences(text: Bytes, needle: Bytes): number {
  if (needle === '') return text.length + 1;
  if (needle.length > text.length) return 0;
  willWork(text.length * STEP_NS);
  let count = 0;
  if (needle.length <= SHORT_NEEDLE_BYTES) {
    for (let at = text.indexOf(needle); at >= 0; at = text.indexOf(needle, at + 1)) count++;
    return count;
  }
  willAllocateBuffers(4 * needle.length);
  const borders = new Int32Array(needle.length + 1);
  const extend = (matched: number, byte: number): number => {
    while (matched > 0 && needle.charCodeAt(matched) !== byte) matched = borders[matched];
    return needle.charCodeAt(matched) === byte ? matched + 1 : 0;
  };
  for (let at = 1; at < needle.length; at++) borders[at + 1] = extend(borders[at], needle.charCodeAt(at));
  for (let at = 0, matched = 0; at < text.length; at++) {
    matched = extend(matched, text.charCodeAt(at));
    if (matched === needle.length) count++;
  }
  return count;
}

function textOf(value: Value): Bytes | undefined {
  return typeof value === 'string' ? value : typeof value === 'number' ? formatNumber(value) : undefined;
}

function format(values: readonly Value[], name: string): Bytes {
  const template = textArgument(values, 0, name);
  let bytes = template.length;
  const checkLength = (): void => {
    if (bytes > FORMATTED_BYTES_MAX)
      throw new ExpressionError(`The result of format is longer than ${FORMATTED_BYTES_MAX} bytes`);
  };
  checkLength();
  willAllocate(bytes);
  let next = 1;
  return template.replace(/%(.?)/gs, (_, specifier: string) => {
    if (specifier === '%') return '%';
    if (specifier === '') throw new ExpressionError('Bad format string!');
    if (next === values.length) throw new ExpressionError('Not enough arguments for format');
    if (specifier !== 's') throw new ExpressionError('Unknown format specifier passed');
    const text = textOf(values[next++]) ?? '(null)';
    bytes += text.length - 2;
    checkLength();
    willAllocate(text.length);
    return text;
  });
}

/** A cursor or a view may keep the part for long, and must not keep the whole text with it. */
function copyOf(part: Bytes): Bytes {
  willAllocate(ROW_BYTES + part.length);
  return flatCopy(part);
}

function split(text: Bytes, separators: Bytes, padding: Bytes): Bytes[] {
  willWork((text.length + separators.length + padding.length) * STEP_NS);
  const [isSeparator, isPadding] = [new Set(separators), new Set(padding)];
  const parts: Bytes[] = [];
  for (let start = 0, end = 0; start < text.length && parts.length < PARTS_MAX; start = ++end) {
    while (end < text.length && !isSeparator.has(text[end])) end++;
    let last = end;
    while (start < last && isPadding.has(text[start])) start++;
    while (start < last && isPadding.has(text[last - 1])) last--;
    if (start < last) parts.push(copyOf(text.slice(start, last)));
  }
  return parts;
}

export const TEXT_FUNCTIONS: FunctionTable = {
  lower: recase((text) => text.toLowerCase()),
  upper: recase((text) => text.toUpperCase()),
  strlen: { arity: [1, 1], run: (values, name) => textArgument(values, 0, name).length },
  to_str: { arity: [1, 1], run: ([value]) => textOf(value) ?? '' },
  format: { arity: [1, Infinity], run: format },
  startswith: {
    arity: [2, 2],
    run(values, name) {
      const [text, start] = [textArgument(values, 0, name), textArgument(values, 1, name)];
      willWork(start.length * BYTE_NS);
      return Number(text.startsWith(start));
    },
  },
  contains: {
    arity: [2, 2],
    run: (values, name) => occurrences(textArgument(values, 0, name), textArgument(values, 1, name)),
  },
  substr: {
    arity: [3, 3],
    run(values, name) {
      const [offset, length] = [integerArgument(values, 1, name), integerArgument(values, 2, name)];
      const [text] = values;
      if (typeof text !== 'string') throw new ExpressionError('Invalid type for substr. Expected string');
      // A negative offset counts from the end, and a negative length leaves that many bytes off the end.
      // As in RediSearch, an offset before the start finds nothing.
      return offset < -text.length ? '' : copyOf(text.slice(offset).slice(0, length));
    },
  },
  split: {
    arity: [1, 3],
    run(values, name) {
      const [text, separators = ',', padding = ' '] = values.map((_, at) => textArgument(values, at, name));
      return split(text, separators, padding);
    },
  },
};
