// Lua's numbers as C's integers on a 64-bit machine, which is where Redis runs scripts.

import { INT64_MIN } from '../../../protocol/numbers.js';
import type { LuaState } from '../vm/state.js';

/** A cast to `long long`: the fraction goes, and what does not fit becomes the least value. */
export function toLong(value: number): bigint {
  return Math.abs(value) < 2 ** 63 ? BigInt(Math.trunc(value)) : INT64_MIN;
}

/** A cast to `unsigned long long`. */
export function toUnsignedLong(value: number): bigint {
  if (value >= 2 ** 64) return 0n;
  return value >= 2 ** 63 ? BigInt(value) : BigInt.asUintN(64, toLong(value));
}

export function integerArgument(lua: LuaState, index: number, fallback?: number): number {
  if (fallback !== undefined && lua.isAbsent(index)) return fallback;
  const value = lua.numberArgument(index);
  return Math.abs(value) < 2 ** 63 ? Math.trunc(value) + 0 : -(2 ** 63);
}
