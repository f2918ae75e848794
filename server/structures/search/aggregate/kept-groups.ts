// The groups of a plan's first GROUPBY, kept current by the rows that come and go.
//
// Each group's row is kept after the steps that follow, in the order of the next SORTBY, or else in that of the groups.
// A change works on its own groups alone. Any later stage runs again, on the rows that SORTBY and LIMIT have left.

import { ROW_BYTES, willAllocate, willSort } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import { Dict } from '../../dict.js';
import { countBefore } from '../../sorted-array.js';
import type { IndexedDocument } from '../document.js';
import { bytesOfValue } from '../expression/value.js';
import { compareGroups, type Group, ReversibleGroups, rowOfGroup } from './groups.js';
import type { Source } from './loaders.js';
import { compareRows, type Rows } from './order.js';
import type { AggregatePlan, Stage } from './plan.js';
import { type Row, rowOfDocument } from './row.js';
import { runStages, takeSteps } from './run.js';

/** More changed groups than this are sorted in with the others, and not put in one by one. */
const SPLICED_GROUPS_MAX = 64;
const GROUP_BYTES = 400;
const ACCUMULATOR_BYTES = 200;
const HELD_VALUE_BYTES = 100;

/** It is replaced when its group changes. */
interface Entry {
  readonly group: Group;
  readonly row: Row;
  /** False where a FILTER drops it. */
  readonly isShown: boolean;
  readonly bytes: number;
}

export class KeptGroups {
  /** About its memory. */
  bytes = 0;
  readonly #entries = new Map<Group, Entry>();
  readonly #changed = new Set<Group>();
  #sorted: Entry[] = [];
  /** Where a row needs more than its document, it cannot be made again once the key has changed. It is then kept. */
  readonly #rowsByKey: Dict<Row> | undefined;

  private constructor(
    private readonly stages: readonly Stage[],
    private readonly groups: ReversibleGroups,
    readonly readsKeys: boolean,
  ) {
    this.#rowsByKey = readsKeys ? new Dict() : undefined;
  }

  /** Undefined unless the plan begins with a GROUPBY whose reducers can give rows back. */
  static of({ stages, reads }: AggregatePlan): KeptGroups | undefined {
    const { end } = stages[0];
    const groups = end?.kind === 'group' ? ReversibleGroups.of(end) : undefined;
    return groups && new KeptGroups(stages, groups, reads.has('key'));
  }

  /** The source must show the key as the document does. */
  add(document: IndexedDocument, source: Source): void {
    const row = rowOfDocument(document);
    if (!takeSteps(this.stages[0].steps, row, source)) return;
    for (const group of this.groups.add(row)) this.#changed.add(group);
    if (!this.#rowsByKey) return;
    willAllocate(bytesOfRow(row));
    this.#rowsByKey.append(document.key, row);
    this.bytes += bytesOfRow(row);
  }

  /** For a document that was added. Under `readsKeys`, any of the same key will do, or one whose key was never added. */
  remove(document: IndexedDocument, source: Source): void {
    const row = this.#rowsByKey ? this.#takeKept(document.key) : rowOfDocument(document);
    if (!row || (!this.#rowsByKey && !takeSteps(this.stages[0].steps, row, source))) return;
    for (const group of this.groups.remove(row)) this.#changed.add(group);
  }

  /** A row that has not changed since the last call is mostly the same object. The caller must not change them. */
  rows(source: Source): Rows {
    this.#settle(source);
    const [, { end }, ...later] = this.stages;
    const sorted = this.#sorted;
    const shown = end?.kind === 'arrange' ? sorted.slice(end.offset, end.offset + end.count) : sorted;
    const rows = shown.map(({ row }) => row);
    if (!end) return { total: rows.length, rows };
    const rest = end.kind === 'arrange' ? later : [{ steps: [], end }, ...later];
    const isTotalKnown = rest.length === 1;
    if (isTotalKnown && rest[0].steps.length === 0) return { total: sorted.length, rows };
    const copies = rows.map(({ values }) => ({ document: undefined, values: [...values] }));
    const result = runStages(rest, copies, source);
    return isTotalKnown ? { total: sorted.length, rows: result.rows } : result;
  }

  #takeKept(key: Bytes): Row | undefined {
    const row = this.#rowsByKey?.get(key);
    if (!row) return undefined;
    this.#rowsByKey?.delete(key);
    this.bytes -= bytesOfRow(row);
    return row;
  }

  readonly #compare = (a: Entry, b: Entry): number => {
    const { end } = this.stages[1];
    return (end?.kind === 'arrange' && compareRows(end, a.row, b.row)) || compareGroups(a.group, b.group);
  };

  #settle(source: Source): void {
    const splices = this.#changed.size <= SPLICED_GROUPS_MAX;
    // The groups are in the order in which they first changed, so one that has gone comes before a new one of the same keys.
    for (const group of this.#changed) {
      const old = this.#entries.get(group);
      const entry = group.size > 0 ? this.#entryOf(group, source) : undefined;
      if (entry) this.#entries.set(group, entry);
      else this.#entries.delete(group);
      this.bytes += (entry?.bytes ?? 0) - (old?.bytes ?? 0);
      if (splices && old?.isShown) this.#sorted.splice(countBefore(this.#sorted, old, this.#compare), 1);
      if (splices && entry?.isShown) this.#sorted.splice(countBefore(this.#sorted, entry, this.#compare), 0, entry);
    }
    if (!splices) {
      const unchanged = this.#sorted.filter(({ group }) => !this.#changed.has(group));
      const fresh = Array.from(this.#changed).flatMap((group) => this.#entries.get(group) ?? []);
      willSort(fresh.length);
      this.#sorted = unchanged.concat(fresh.filter(({ isShown }) => isShown)).sort(this.#compare);
    }
    this.#changed.clear();
  }

  #entryOf(group: Group, source: Source): Entry {
    const row = rowOfGroup(group);
    const isShown = takeSteps(this.stages[1].steps, row, source);
    let bytes = GROUP_BYTES + group.identity.length + bytesOfRow(row);
    for (const { heldCount = 0 } of group.accumulators) bytes += ACCUMULATOR_BYTES + heldCount * HELD_VALUE_BYTES;
    return { group, row, isShown, bytes };
  }
}

function bytesOfRow({ values }: Row): number {
  return values.reduce((bytes: number, value) => bytes + bytesOfValue(value ?? null), 2 * ROW_BYTES);
}
