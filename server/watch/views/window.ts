// A window of a sorted set: ZRANGE in all its forms.
//
// The old rows and the set's new window are both sorted, so one merging walk finds the difference. Between two
// positions at which a member left or arrived they must agree, so the walk jumps over those stretches, and costs by
// the rows that changed, not by the window's size.

import type { WindowShape } from '../../core/query-shape.js';
import { WRONG_TYPE_ERROR } from '../../protocol/errors.js';
import { jsonOfBytes, jsonOfDouble, jsonOfRows } from '../../protocol/json.js';
import type { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { compareScored, type ScoredMember } from '../../structures/score-tree.js';
import { type RankSpan, spanOfWindow } from '../../structures/sorted-range.js';
import { type ReadonlySortedSet, SORTED_SET } from '../../structures/sorted-set.js';
import type { ResultLimits } from '../limits.js';
import { type Delta, REPLACED, Splices, sharedEnds } from '../splices.js';
import type { MarkStale } from '../triggers/trigger.js';
import type { WindowIndex, WindowPlace } from '../triggers/window-index.js';
import type { LiveResult } from './live-result.js';

const NO_MEMBERS: ReadonlySortedSet = SORTED_SET.create();
/** Punctuation and a typical score. */
const ROW_BYTES = 12;
/** More, or longer, edits rebuild the rows in one pass. */
const IN_PLACE_EDITS_MAX = 16;
const IN_PLACE_ROWS_MAX = 1024;

/** Replaces the old rows `[from, to)`. */
interface Edit {
  readonly from: number;
  readonly to: number;
  readonly added: readonly ScoredMember[];
}

export class WindowResult implements LiveResult {
  error: ReplyError | undefined = undefined;
  bytes = 0;
  readonly #place: WindowPlace;
  /** Ascending, whichever way the query reads. */
  #rows: ScoredMember[] = [];

  constructor(
    private readonly shape: WindowShape,
    private readonly index: WindowIndex,
    markStale: MarkStale,
    private readonly limits: ResultLimits,
  ) {
    this.#place = index.add(shape.window, markStale);
    this.#update(true);
  }

  /** Coming out of an error means reading the whole window. */
  get isIncremental(): boolean {
    return this.error === undefined;
  }

  json(): Bytes {
    return jsonOfRows(this.#encode(this.#rows));
  }

  refresh(): Delta {
    const errorBefore = this.error;
    const delta = this.#update(errorBefore !== undefined);
    this.index.markFresh(this.#place);
    return errorBefore === this.error ? delta : REPLACED;
  }

  close(): void {
    this.index.remove(this.#place);
  }

  #update(isFromScratch: boolean): Delta {
    const set = this.index.read() ?? NO_MEMBERS;
    if (!SORTED_SET.is(set)) return this.#fail(WRONG_TYPE_ERROR);
    const span = spanOfWindow(set, this.shape.window);
    const rowCount = span[1] - span[0];
    const tooManyRows = this.limits.objectionToPart(rowCount, 0);
    if (tooManyRows) return this.#fail(tooManyRows);
    this.error = undefined;
    this.#place.isFailing = false;
    const edits = isFromScratch
      ? [{ from: 0, to: 0, added: set.slice(span[0], span[1]) }]
      : findEdits(this.#rows, set, span, this.index.movedPositions());
    for (const { from, to, added } of edits)
      this.bytes += bytesOf(added, 0, added.length) - bytesOf(this.#rows, from, to);
    const objection = this.limits.objectionTo(rowCount, this.bytes);
    if (objection) return this.#fail(objection);
    const delta = isFromScratch ? undefined : this.#describe(edits);
    this.#rows = applyEdits(this.#rows, edits);
    return delta;
  }

  #fail(error: ReplyError): undefined {
    this.error = error;
    this.#place.isFailing = true;
    this.#rows = [];
    this.bytes = 0;
  }

  #describe(edits: readonly Edit[]): Delta {
    const rows = this.#rows;
    const splices = new Splices();
    let length = rows.length;
    for (const edit of edits) {
      const { from, to, added } = this.shape.withScores ? edit : withoutScoreChanges(edit, rows);
      const index = this.shape.window.reverse ? rows.length - to : from + length - rows.length;
      splices.add(index, to - from, this.#encode(added));
      length += added.length - (to - from);
    }
    return splices.toDelta(length);
  }

  #encode(rows: readonly ScoredMember[]): Bytes[] {
    const encoded = rows.map(this.shape.withScores ? jsonWithScore : jsonWithoutScore);
    return this.shape.window.reverse ? encoded.reverse() : encoded;
  }
}

const jsonWithScore = ({ member, score }: ScoredMember): Bytes => `[${jsonOfBytes(member)},${jsonOfDouble(score)}]`;
const jsonWithoutScore = ({ member }: ScoredMember): Bytes => jsonOfBytes(member);

function bytesOf(rows: readonly ScoredMember[], from: number, to: number): number {
  let bytes = 0;
  for (let i = from; i < to; i++) bytes += ROW_BYTES + rows[i].member.length;
  return bytes;
}

/** `moved` is sorted, and undefined where any row may have changed. */
function findEdits(
  rows: readonly ScoredMember[],
  set: ReadonlySortedSet,
  [rank, rankEnd]: RankSpan,
  moved: readonly ScoredMember[] | undefined,
): Edit[] {
  const edits: Edit[] = [];
  let added: ScoredMember[] = [];
  let from = 0;
  let at = 0;
  while (at < rows.length && rank < rankEnd) {
    const current = set.at(rank);
    while (at < rows.length && compareScored(rows[at], current) < 0) at++;
    if (at === rows.length || compareScored(rows[at], current) > 0) {
      added.push(current);
      rank++;
      continue;
    }
    if (from < at || added.length > 0) {
      edits.push({ from, to: at, added });
      added = [];
    }
    const agreeing = Math.min(moved ? unmovedRun(rows, at, moved) : 1, rankEnd - rank);
    rank += agreeing;
    at += agreeing;
    from = at;
  }
  if (rank < rankEnd) added = added.concat(set.slice(rank, rankEnd));
  if (from < rows.length || added.length > 0) edits.push({ from, to: rows.length, added });
  return edits;
}

/** How many rows there are from `at` up to the next position at which something moved. */
function unmovedRun(rows: readonly ScoredMember[], at: number, moved: readonly ScoredMember[]): number {
  const next = firstReaching(moved, 0, rows[at], 1);
  return (next === moved.length ? rows.length : firstReaching(rows, at + 1, moved[next], 0)) - at;
}

/** The first index from `low` whose entry compares to `bound` as `order` or more: 0 is "not before", 1 is "after". */
function firstReaching(sorted: readonly ScoredMember[], low: number, bound: ScoredMember, order: 0 | 1): number {
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (compareScored(sorted[middle], bound) < order) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Where scores are not shown, a member that only changed its score has not changed. */
function withoutScoreChanges({ from, to, added }: Edit, rows: readonly ScoredMember[]): Edit {
  const [head, tail] = sharedEnds(rows.slice(from, to), added, (a, b) => a.member === b.member);
  return { from: from + head, to: to - tail, added: added.slice(head, added.length - tail) };
}

function applyEdits(rows: ScoredMember[], edits: readonly Edit[]): ScoredMember[] {
  if (edits.length <= IN_PLACE_EDITS_MAX && edits.every(({ added }) => added.length <= IN_PLACE_ROWS_MAX)) {
    for (let i = edits.length - 1; i >= 0; i--)
      rows.splice(edits[i].from, edits[i].to - edits[i].from, ...edits[i].added);
    return rows;
  }
  const rebuilt: ScoredMember[] = [];
  let at = 0;
  for (const { from, to, added } of edits) {
    while (at < from) rebuilt.push(rows[at++]);
    for (const row of added) rebuilt.push(row);
    at = to;
  }
  while (at < rows.length) rebuilt.push(rows[at++]);
  return rebuilt;
}
