// Ways to compare replies. A frame is `{ type, value }`, where `type` is RESP's type byte.

import { formatDouble } from '../../server/protocol/numbers.js';

const isAggregate = (frame) => Array.isArray(frame.value);

export function equalFrames(ours, theirs) {
  return pairwise(ours, theirs, (a, b) => a.value === b.value);
}

/** Whether two frames have the same types and lengths throughout, and `leavesAgree` for every pair of leaves. */
export function pairwise(ours, theirs, leavesAgree) {
  if (ours.type !== theirs.type || (ours.value === null) !== (theirs.value === null)) return false;
  if (!isAggregate(ours)) return leavesAgree(ours, theirs);
  if (ours.value.length !== theirs.value.length) return false;
  return ours.value.every((item, i) => pairwise(item, theirs.value[i], leavesAgree));
}

export function mapLeaves(frame, change) {
  return isAggregate(frame) ? { ...frame, value: frame.value.map((item) => mapLeaves(item, change)) } : change(frame);
}

// For a generator's `normalize`

/** For about one double in a thousand, Redis finds not the fewest digits that read back the same, or not the nearest. */
const shortenDoubles = (type) => (frame) =>
  mapLeaves(frame, (leaf) => {
    const isLong = leaf.type === type && /^-?(\d\.?){14,21}(e[+-]\d+)?$/.test(leaf.value);
    return isLong ? { type, value: formatDouble(Number(leaf.value)) } : leaf;
  });

/** Applied to every reply. */
export const typedDoubles = shortenDoubles(',');
/** For doubles that travel as bulk strings. Applied to every reply of a sorted-set or geo command. */
export const bulkDoubles = shortenDoubles('$');

/** Sorts rows of `width` items. Rows that RESP3 nests are one item. */
export const unordered =
  (width = 1) =>
  (frame) => {
    if (!isAggregate(frame)) return frame;
    const step = frame.type === '%' ? 2 : frame.value.some(isAggregate) ? 1 : width;
    const rows = frame.value.flatMap((_, i) => (i % step ? [] : [JSON.stringify(frame.value.slice(i, i + step))]));
    return { ...frame, value: rows.sort().flatMap((row) => JSON.parse(row)) };
  };

/** Normalizes one item of an array, as `item(1, unordered())` does the rows of a scan. */
export const item = (index, normalize) => (frame, args) =>
  isAggregate(frame) && index < frame.value.length
    ? { ...frame, value: frame.value.with(index, normalize(frame.value[index], args)) }
    : frame;

// For a generator's `agree`

/** For random picks: types, lengths and nulls must match, and contents need not. */
export const sameShape = (ours, theirs) => pairwise(ours, theirs, () => true);

/** For times: integers that are not negative may differ by this much. */
export const within = (tolerance) => (ours, theirs) =>
  pairwise(ours, theirs, ({ type, value: a }, { value: b }) => {
    return a === b || (type === ':' && a >= 0 && b >= 0 && Math.abs(a - b) <= tolerance);
  });

/** How far apart in time the two servers may run one request on a busy machine. */
export const SKEW_MS_MAX = 20_000;

/** For the SCAN family, with rows of `width` items. Only scans that are complete in one step can be compared. */
export const sameScan = (width) => (ours, theirs, args) => {
  const cursor = args[args[0].toLowerCase() === 'scan' ? 1 : 2];
  const isScanReply = ({ type, value }) => type === '*' && value.map((part) => part.type).join('') === '$*';
  if (!isScanReply(ours) || !isScanReply(theirs)) return false;
  if (Number(cursor) !== 0 || ours.value[0].value !== '0' || theirs.value[0].value !== '0') return true;
  return equalFrames(unordered(width)(ours.value[1]), unordered(width)(theirs.value[1]));
};
