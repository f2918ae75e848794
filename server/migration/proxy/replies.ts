// Whether two servers' replies to one command say the same, though one may be RESP3 and the other RESP2.

import type { Bytes } from '../../structures/bytes.js';
import { firstDifference } from '../documents.js';
import { isList, Refusal, type Value } from '../peer/reply-reader.js';

/** Commands whose rows have no promised order, with the width of a row. */
const ROW_WIDTHS = new Map(
  Object.entries({ hgetall: 2, hkeys: 1, hvals: 1, 'json.objkeys': 1, smembers: 1, sinter: 1, sunion: 1, sdiff: 1 }),
);
/** Servers print one double in different ways. */
const WITH_DOUBLES = /^(z|geo|eval|fcall|json\.resp)/;

const WITH_JSON_TEXT = /^json\.(m?get|arrpop|num)/;

type Leaf = Exclude<Value, readonly Value[]>;

function leavesOf(value: Value): Leaf[] {
  return isList(value) ? value.flatMap(leavesOf) : [value];
}

function sortedRows(leaves: readonly Leaf[], width: number): Bytes[] {
  return leaves.flatMap((_, i) => (i % width === 0 ? JSON.stringify(leaves.slice(i, i + width)) : [])).sort();
}

export function sameReply(name: string, one: Value, other: Value): boolean {
  if (one === other) return true;
  const width = ROW_WIDTHS.get(name);
  const [ours, theirs] = [one, other].map((reply) => (width ? sortedRows(leavesOf(reply), width) : leavesOf(reply)));
  const hasDoubles = WITH_DOUBLES.test(name);
  const agrees = (a: Leaf, i: number): boolean => {
    const b = theirs[i];
    if (typeof a === 'string' && typeof b === 'string') {
      return a === b || (hasDoubles && sameDouble(a, b)) || (WITH_JSON_TEXT.test(name) && !firstDifference(a, b));
    }
    return a === b || (a instanceof Refusal && b instanceof Refusal);
  };
  return ours.length === theirs.length && ours.every(agrees);
}

function sameDouble(a: Bytes, b: Bytes): boolean {
  return a !== '' && b !== '' && Number(a) === Number(b);
}
