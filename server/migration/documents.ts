// Whether two servers' texts of a JSON document say the same.
//
// Servers print one float in different ways, and RedisJSON reorders an object when a member is removed.

import type { Bytes } from '../structures/bytes.js';
import { isEqual } from '../structures/json/compare.js';
import { JsonArray, JsonError, type JsonValue, parseJson } from '../structures/json/index.js';
import { STORED_DEPTH_MAX } from '../structures/json/limits.js';
import { childOf, isContainer, type Step } from '../structures/json/value.js';

const UNCOUNTED = { take(): void {} };

/** The names and indexes that lead to the first difference. Undefined where there is none. */
export function firstDifference(ours: Bytes, theirs: Bytes): Step[] | undefined {
  if (ours === theirs) return undefined;
  try {
    // A reply may put the document into an array inside an object.
    return differenceOf(parseJson(ours, STORED_DEPTH_MAX + 2), parseJson(theirs, STORED_DEPTH_MAX + 2));
  } catch (error) {
    if (error instanceof JsonError) return [];
    throw error;
  }
}

function differenceOf(ours: JsonValue, theirs: JsonValue | undefined): Step[] | undefined {
  if (!isContainer(ours) || !isContainer(theirs) || ours instanceof JsonArray !== theirs instanceof JsonArray) {
    return isEqual(ours, theirs, UNCOUNTED, 'differ') ? undefined : [];
  }
  let found: Step[] | undefined;
  ours.every((child: JsonValue, step: Step) => {
    const inner = differenceOf(child, childOf(theirs, step));
    found = inner && [step, ...inner];
    return !found;
  });
  return found ?? (ours.size === theirs.size ? undefined : []);
}
