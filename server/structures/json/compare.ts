import type { StepCounter as Counter } from './limits.js';
import { alignedRuns } from './sequence.js';
import {
  childOf,
  doubleOf,
  type Entry,
  isContainer,
  isInteger,
  isNumber,
  JsonArray,
  JsonObject,
  type JsonValue,
  type Member,
  type Step,
  WholeFloat,
} from './value.js';

type StepCounter = Pick<Counter, 'take'>;

const BYTES_PER_STEP = 64;

/** Below 0 where `a` comes first. NaN for values that have no order between them, so that every comparison fails. */
export function orderOf(a: JsonValue | undefined, b: JsonValue | undefined, steps: StepCounter): number {
  steps.take(1);
  if (isNumber(a) && isNumber(b)) {
    return isInteger(a) && isInteger(b) ? signOf(a, b) : signOf(doubleOf(a), doubleOf(b));
  }
  if (typeof a === 'string' && typeof b === 'string') {
    steps.take(Math.floor(Math.min(a.length, b.length) / BYTES_PER_STEP));
    return signOf(a, b);
  }
  if (typeof a === 'boolean' && typeof b === 'boolean') return Number(a) - Number(b);
  return a === null && b === null ? 0 : Number.NaN;
}

function signOf<T extends string | number | bigint>(a: T, b: T): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

/** The order of members does not count. A filter takes 1 and 1.0 for equal, and JSON.ARRINDEX does not. */
export function isEqual(
  a: JsonValue | undefined,
  b: JsonValue | undefined,
  steps: StepCounter,
  floats: 'equal-integers' | 'differ',
): boolean {
  if (a instanceof JsonArray && b instanceof JsonArray) {
    steps.take(1);
    const others = b[Symbol.iterator]();
    return a.size === b.size && a.every((item) => isEqual(item, others.next().value, steps, floats));
  }
  if (a instanceof JsonObject && b instanceof JsonObject) {
    steps.take(1);
    return a.size === b.size && a.every((value, name) => isEqual(value, lookUp(b, name, steps), steps, floats));
  }
  return orderOf(a, b, steps) === 0 && (floats === 'equal-integers' || isInteger(a) === isInteger(b));
}

/** A member, at the price of finding it. */
export function lookUp(object: JsonObject, name: string, steps: StepCounter): JsonValue | undefined {
  const comparisons = 32 - Math.clz32(object.size);
  steps.take(Math.ceil((comparisons * (BYTES_PER_STEP / 4 + name.length)) / BYTES_PER_STEP));
  return object.get(name);
}

/** How many more values may be compared. Once it is below 0, nothing counts as the same. */
export interface Budget {
  left: number;
}

/** Whether two values have the same text. */
export function isIdentical(a: JsonValue | undefined, b: JsonValue | undefined, budget: Budget): boolean {
  if (!isContainer(a) || !isContainer(b) || a === b) return hasSameOutline(a, b, budget);
  if (a.weight !== b.weight || !hasSameOutline(a, b, budget)) return false;
  return a.every((child: JsonValue, step: Step) => isIdentical(child, childOf(b, step), budget));
}

/** Whether two scalars have the same text, two arrays the same size, or two objects the same names in the same order. */
export function hasSameOutline(a: JsonValue | undefined, b: JsonValue | undefined, budget: Budget): boolean {
  if (--budget.left < 0) return false;
  if (a === b) return true;
  if (a instanceof WholeFloat && b instanceof WholeFloat) return Object.is(a.value, b.value);
  if (a instanceof JsonArray && b instanceof JsonArray) return a.size === b.size;
  if (!(a instanceof JsonObject && b instanceof JsonObject) || a.size !== b.size) return false;
  const others = b[Symbol.iterator]();
  return a.every((_, name) => --budget.left >= 0 && name === others.next().value[0]);
}

/**
 * Names or indexes, among which are all where two containers of one kind differ. It looks only at the parts that they do not
 * share. Undefined where that gives more than `countMax`, as when many items have moved.
 */
export function stepsThatMayDiffer(
  a: JsonValue | undefined,
  b: JsonValue | undefined,
  countMax: number,
): Set<Step> | undefined {
  if (!isContainer(a) || !isContainer(b) || a instanceof JsonArray !== b instanceof JsonArray) return undefined;
  const steps = new Set<Step>();
  let [oldAt, newAt] = [0, 0];
  for (const run of alignedRuns<Entry>(a.entries, b.entries)) {
    const isShared = 'shared' in run;
    const [from, wasAligned] = [Math.min(oldAt, newAt), oldAt === newAt];
    oldAt += (isShared ? run.shared : run.removed).length;
    newAt += (isShared ? run.shared : run.added).length;
    if (isShared && (wasAligned || a instanceof JsonObject)) continue;
    if (a instanceof JsonArray) {
      for (let at = from; at < Math.max(oldAt, newAt) && steps.size <= countMax; at++) steps.add(at);
    } else if (!isShared) {
      if (run.removed.length + run.added.length > 2 * countMax) return undefined;
      for (const members of [run.removed, run.added]) for (const member of members) steps.add((member as Member).name);
    }
    if (steps.size > countMax) return undefined;
  }
  return steps;
}
