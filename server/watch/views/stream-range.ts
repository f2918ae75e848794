// A range of a stream: XRANGE and XREVRANGE.
//
// The rows are all of the stream's entries in the covered range. That is the query's range, cut off at the last row
// where COUNT is reached. Only a change inside it can alter the result, so only such a change makes the view stale.
// A refresh looks up the ids that changed, then drops rows from the far end or reads on from it to meet COUNT again.

import type { StreamRangeShape } from '../../core/query-shape.js';
import { jsonOfBytes, jsonOfRows } from '../../protocol/json.js';
import type { ReplyError } from '../../protocol/reply.js';
import type { Dependency } from '../../store/dependency.js';
import { ReadSet } from '../../store/read-set.js';
import { refusalOfValue } from '../../store/skipped.js';
import type { Store } from '../../store/store.js';
import { willWork } from '../../structures/allowance.js';
import { type Bytes, flatCopy } from '../../structures/bytes.js';
import { JOURNAL_CHANGES_MAX } from '../../structures/container.js';
import {
  formatId,
  type IdRange,
  idsAfter,
  idsBefore,
  OrderedMap,
  type ReadonlyStream,
  STREAM,
  type StreamEntry,
  type StreamId,
} from '../../structures/stream/index.js';
import { idsOfChange } from '../../structures/stream/stream.js';
import { type Delta, Splices } from '../diffs/splices.js';
import type { Changes } from '../triggers/edge.js';
import type { LiveResult, ResultHost } from './live-result.js';

const NO_ENTRIES: ReadonlyStream = STREAM.create();
const ROW_NS = 2000;

/** Joins edits of neighbouring rows, made from first to last, into one splice. */
class Edits {
  readonly #splices = new Splices();
  #index = 0;
  #removeCount = 0;
  #rows: Bytes[] = [];

  add(index: number, removes: boolean, row: Bytes | undefined): void {
    if (index !== this.#index + this.#rows.length) this.#startAt(index);
    if (removes) this.#removeCount++;
    if (row !== undefined) this.#rows.push(row);
  }

  toDelta(rowCount: number): Delta {
    this.#startAt(0);
    return this.#splices.toDelta(rowCount);
  }

  #startAt(index: number): void {
    this.#splices.add(this.#index, this.#removeCount, this.#rows);
    this.#index = index;
    this.#removeCount = 0;
    this.#rows = [];
  }
}

export class StreamRangeResult implements LiveResult {
  error: ReplyError | undefined = undefined;
  bytes = 0;
  /** Each entry's JSON by its id: ascending, whichever way the query reads. */
  #rows = new OrderedMap<Bytes>();
  /** In the covered range, since the last refresh. Undefined where the result is to be read again. */
  #touched: Set<StreamId> | undefined;

  constructor(
    private readonly shape: StreamRangeShape,
    private readonly host: ResultHost,
  ) {}

  /** Coming out of an error means reading the whole range. */
  get isIncremental(): boolean {
    return this.error === undefined;
  }

  note(_dependency: Dependency, changes: Changes): void {
    const ids = changes && idsOfChange(changes[0]);
    if (ids && this.#touched) {
      for (const id of ids.min === ids.max ? [ids.min] : this.#rows.keysBetween(ids.min, ids.max))
        this.#touched.add(id);
      // With more changes than rows, reading the rows again costs less.
      const changesMax = Math.min(this.shape.count + 1, Math.max(this.#rows.size, JOURNAL_CHANGES_MAX));
      if (this.#touched.size <= changesMax) return;
    }
    this.#touched = undefined;
  }

  json(): Bytes {
    return jsonOfRows(this.#inQueryOrder(Array.from(this.#rows.values())));
  }

  refresh(isWanted: boolean, snapshot?: Store): Delta {
    const { key } = this.shape;
    const edits = isWanted ? new Edits() : undefined;
    const stream = this.host.query.storedValue(key, snapshot) ?? NO_ENTRIES;
    if (STREAM.is(stream)) {
      this.error = this.#touched ? this.#follow(stream, this.#touched, edits) : this.#readAgain(stream, edits);
    } else {
      this.error = refusalOfValue(stream);
    }
    if (this.error) {
      this.#rows = new OrderedMap();
      this.bytes = 0;
    }
    // A snapshot's rows cover other ids than those whose changes were noted.
    this.#touched = this.error || snapshot ? undefined : new Set();
    if (!snapshot) {
      const dependency: Dependency = STREAM.is(stream)
        ? { on: 'ids', key, range: this.#coveredRange() }
        : { on: 'type', key };
      this.host.follow(ReadSet.of([dependency]));
    }
    return edits?.toDelta(this.#rows.size);
  }

  /** Returns the error where the result passes a limit. */
  #follow(stream: ReadonlyStream, touched: ReadonlySet<StreamId>, edits: Edits | undefined): ReplyError | undefined {
    const { range, reverse, count } = this.shape;
    const covered = this.#coveredRange();
    const beyond = reverse ? idsBefore(covered.min, range.min) : idsAfter(covered.max, range.max);
    const ids = this.#inQueryOrder(Array.from(touched).sort());
    const entries = ids.map((id) => stream.get(id));
    const touchedBytes = entries.reduce((bytes, entry) => bytes + (entry ? contentBytesOf(entry) : 0), 0);
    if (this.host.limits.objectionTo(this.#rows.size, this.bytes + touchedBytes)) return this.#readAgain(stream, edits);
    for (const [i, entry] of entries.entries()) this.#put(ids[i], entry && jsonOfEntry(entry), edits);

    const { size } = this.#rows;
    if (size > count) {
      const surplus = reverse ? this.#rows.keys(0, size - count) : this.#rows.keys(count);
      for (const id of this.#inQueryOrder(Array.from(surplus))) this.#put(id, undefined, edits);
    }
    const added = this.#read(stream, beyond, count - this.#rows.size);
    if (!(added instanceof Map)) return added;
    for (const [id, row] of added) this.#put(id, row, edits);
    return this.host.limits.objectionTo(this.#rows.size, this.bytes);
  }

  /** As `#follow`. */
  #readAgain(stream: ReadonlyStream, edits: Edits | undefined): ReplyError | undefined {
    const fresh = this.#read(stream, this.shape.range, this.shape.count);
    if (!(fresh instanceof Map)) return fresh;
    const gone = Array.from(this.#rows.keys()).filter((id) => !fresh.has(id));
    for (const id of this.#inQueryOrder(gone)) this.#put(id, undefined, edits);
    for (const [id, row] of fresh) this.#put(id, row, edits);
    return undefined;
  }

  /** Rows by their ids, in the query's order. An error where they alone pass a limit. */
  #read(stream: ReadonlyStream, range: IdRange, count: number): Map<StreamId, Bytes> | ReplyError {
    return count > 0 ? this.host.query.read(() => this.#encodeRows(stream, range, count)) : new Map();
  }

  /** It runs as a handler would, so that a visitor's time limit can stop it. */
  #encodeRows(stream: ReadonlyStream, range: IdRange, count: number): Map<StreamId, Bytes> | ReplyError {
    const rows = new Map<StreamId, Bytes>();
    let bytes = 0;
    for (const entry of stream.entries(range, this.shape.reverse)) {
      willWork(ROW_NS);
      const tooLarge = this.host.limits.objectionToPart(rows.size + 1, bytes + contentBytesOf(entry));
      if (tooLarge) return tooLarge;
      const row = jsonOfEntry(entry);
      bytes += row.length;
      const objection = this.host.limits.objectionToPart(rows.set(entry.id, row).size, bytes);
      if (objection) return objection;
      if (rows.size === count) break;
    }
    // They are yet to be put in order, and sent.
    willWork(rows.size * ROW_NS);
    return rows;
  }

  #put(id: StreamId, row: Bytes | undefined, edits: Edits | undefined): void {
    const rows = this.#rows;
    const before = rows.get(id);
    if (before === row) return;
    const isPresent = before !== undefined;
    const rank = rows.countBefore(id);
    edits?.add(this.shape.reverse ? rows.size - rank - Number(isPresent) : rank, isPresent, row);
    if (row === undefined) rows.delete(id);
    else rows.set(flatCopy(id), row);
    this.bytes += (row?.length ?? 0) - (before?.length ?? 0);
  }

  #coveredRange(): IdRange {
    const { range, reverse, count } = this.shape;
    if (this.#rows.size < count) return range;
    return reverse
      ? { min: this.#rows.keyAt(0), max: range.max }
      : { min: range.min, max: this.#rows.keyAt(count - 1) };
  }

  #inQueryOrder<T>(ascending: T[]): T[] {
    return this.shape.reverse ? ascending.reverse() : ascending;
  }
}

/** Checked before encoding, since the JSON of a huge entry might not fit in a string. */
function contentBytesOf({ fields }: StreamEntry): number {
  return fields.reduce((bytes, text) => bytes + text.length + 1, 0);
}

/** Joined, and so flat: it keeps no part of the stream alive. */
function jsonOfEntry({ id, fields }: StreamEntry): Bytes {
  return ['["', formatId(id), '",[', fields.map(jsonOfBytes).join(','), ']]'].join('');
}
