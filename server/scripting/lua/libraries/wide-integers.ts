// In WebAssembly a C `long` has 32 bits, so Lua's own `string.format('%d', n)` would garble a time in milliseconds, and
// `tonumber(digits, 16)` a long hash. These two give what a 64-bit Lua does.

import type { Bytes } from '../../../structures/bytes.js';
import type { LuaState } from '../vm/state.js';
import { toLong, toUnsignedLong } from './integers.js';

const CONVERSION = /%%|%([-+ #0]{0,5})(\d{0,2})(?:\.(\d{0,2}))?(.)/gs;
const RADIXES: Readonly<Record<string, number>> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };
const NUMERAL = /^[ \t-\r]*([+-]?)([\da-z]+)[ \t-\r]*$/i;
const UINT64_MAX = 2n ** 64n - 1n;

function isWide(lua: LuaState, index: number): boolean {
  // What is no number reads as 0.
  const value = lua.toNumber(index);
  return !(value >= 0 && value < 2 ** 31);
}

/** As C's `printf`. */
function formatInteger(
  value: number,
  flags: string,
  width: number,
  precision: string | undefined,
  letter: string,
): Bytes {
  const isSigned = letter === 'd' || letter === 'i';
  const integer = isSigned ? toLong(value) : toUnsignedLong(value);
  let digits = (integer < 0n ? -integer : integer).toString(RADIXES[letter]).padStart(Number(precision ?? 0), '0');
  let prefix = '';
  if (isSigned) prefix = integer < 0n ? '-' : (['+', ' '].find((sign) => flags.includes(sign)) ?? '');
  else if (flags.includes('#') && integer !== 0n && letter !== 'u') {
    if (letter !== 'o') prefix = '0x';
    else if (digits[0] !== '0') prefix = '0';
  }
  if (flags.includes('0') && !flags.includes('-') && precision === undefined) {
    digits = digits.padStart(width - prefix.length, '0');
  }
  const text = letter === 'X' ? (prefix + digits).toUpperCase() : prefix + digits;
  return flags.includes('-') ? text.padEnd(width) : text.padStart(width);
}

/** Formats the wide integers, and hands them to Lua's own function as strings. */
export function formatWide(lua: LuaState, original: () => number): number {
  const count = lua.top;
  let firstWide = 2;
  while (firstWide <= count && !isWide(lua, firstWide)) firstWide++;
  if (firstWide > count) return original();

  const format = lua.bytesArgument(1);
  let rewritten = '';
  let copiedTo = 0;
  let index = 1;
  for (const { 0: whole, 1: flags, 2: width, 3: precision, 4: letter, index: at } of format.matchAll(CONVERSION)) {
    lua.hold();
    if (whole === '%%') continue;
    if (++index > count) break;
    if (!(letter in RADIXES) || !isWide(lua, index)) continue;
    lua.pushBytes(formatInteger(lua.toNumber(index), flags, Number(width), precision, letter));
    lua.replace(index);
    rewritten += `${format.slice(copiedTo, at)}%s`;
    copiedTo = at + whole.length;
  }
  lua.pushBytes(rewritten + format.slice(copiedTo));
  lua.replace(1);
  return original();
}

export function toWideNumber(lua: LuaState, original: () => number): number {
  // The compiled strtod emulates 128-bit floats, and takes ten times as long for the whole numbers that scores mostly are.
  const whole = lua.top === 1 ? lua.toWholeNumber(1) : Number.NaN;
  if (!Number.isNaN(whole)) {
    lua.pushNumber(whole);
    return 1;
  }
  const radix = lua.top < 2 ? 10 : Math.trunc(lua.toNumber(2));
  const results = original();
  if (radix === 10 || radix === 0 || lua.typeAt(-1) !== 'number') return results;
  const [, sign, numeral = ''] = NUMERAL.exec(lua.toBytes(1).split('\0', 1)[0]) ?? [];
  let value = 0n;
  for (const digit of numeral.replace(radix === 16 ? /^(?:0x)?0*/i : /^0*/, '')) {
    value = value * BigInt(radix) + BigInt(Number.parseInt(digit, radix));
    if (value > UINT64_MAX) break;
  }
  lua.pushNumber(Number(value > UINT64_MAX ? UINT64_MAX : BigInt.asUintN(64, sign === '-' ? -value : value)));
  return 1;
}
