// A result with one row for each of some names, kept in order: HKEYS, HVALS, KEYS, SINTER and ZINTER.
//
// The command says what the result depends on, and how to find one name's row. A commit tells which names it touched,
// and a refresh asks for those rows alone. Each row that differs is found in the old rows by a binary search.

import type { RowReader, SortedRowsShape } from '../../core/query-shape.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Dependency } from '../../store/dependency.js';
import { ReadSet } from '../../store/read-set.js';
import type { Store } from '../../store/store.js';
import { willLookUp } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { JOURNAL_CHANGES_MAX } from '../../structures/container.js';
import { Dict, keysOf } from '../../structures/dict.js';
import { compareScored, type ScoredMember } from '../../structures/score-tree.js';
import { type Edit, editAt } from '../diffs/edits.js';
import type { Changes } from '../triggers/edge.js';
import type { RowSource } from './kept-rows.js';
import type { ResultHost } from './live-result.js';
import { MEMBER_ROWS, type RowFormat, SCORED_ROWS } from './row-formats.js';
import { firstReaching } from './window.js';

interface RowChanges {
  readonly removed: ScoredMember[];
  readonly added: ScoredMember[];
}

export class SortedRowsSource implements RowSource<ScoredMember> {
  readonly format: RowFormat<ScoredMember>;
  readonly isReversed = false;
  #rowsByName = new Dict<ScoredMember>();
  /** Since the last refresh on the live data. Undefined where any row may have changed. */
  #touched: Bytes[] | undefined;
  /** Only a change to a single element is sure to leave the dependencies as they are. */
  #mayDependOnOthers = true;
  #plan: string | undefined;

  constructor(
    private readonly shape: SortedRowsShape,
    private readonly host: ResultHost,
  ) {
    this.format = shape.withScores ? SCORED_ROWS : MEMBER_ROWS;
  }

  note(dependency: Dependency, changes: Changes): void {
    if (changes && dependency.on === 'element') {
      this.#touched?.push(dependency.element);
    } else {
      this.#mayDependOnOthers = true;
      for (const { element } of changes ?? []) this.#touched?.push(element);
    }
    if (!changes || (this.#touched?.length ?? 0) > JOURNAL_CHANGES_MAX) this.#touched = undefined;
  }

  editsOf(rows: readonly ScoredMember[], snapshot: Store | undefined): Edit<ScoredMember>[] | ReplyError {
    const { query } = this.host;
    const changes = query.read((db) => this.#changesIn(this.shape.open(db)), snapshot);
    const error = changes instanceof ReplyError ? changes : undefined;
    if (!snapshot && (this.#mayDependOnOthers || error)) {
      const dependencies = query.read((db) => query.command.dependenciesOf(query.args, db, error));
      if (!(dependencies instanceof ReplyError)) this.host.follow(ReadSet.of(dependencies));
      this.#mayDependOnOthers = error !== undefined;
    }
    return changes instanceof ReplyError ? changes : sortedEdits(rows, changes);
  }

  settle(_rows: readonly ScoredMember[], hasFailed: boolean, isLive: boolean): void {
    if (hasFailed) this.#rowsByName = new Dict();
    if (hasFailed || isLive) this.#touched = hasFailed ? undefined : [];
  }

  #changesIn(reader: RowReader): RowChanges {
    const changes: RowChanges = { removed: [], added: [] };
    if (this.#touched && reader.plan === this.#plan) {
      for (const name of this.#touched) this.#review(name, reader, changes);
      return changes;
    }
    this.#plan = reader.plan;
    for (const name of Array.from(keysOf(this.#rowsByName))) this.#review(name, reader, changes);
    for (const name of reader.names()) {
      this.#review(name, reader, changes);
      const tooMany = this.host.limits.objectionToPart(this.#rowsByName.size, 0);
      if (tooMany) throw tooMany;
    }
    return changes;
  }

  #review(name: Bytes, reader: RowReader, { removed, added }: RowChanges): void {
    // Each row is also sorted and encoded.
    willLookUp(name, 6);
    const [before, after] = [this.#rowsByName.get(name), reader.rowOf(name)];
    if (before && after && compareScored(before, after) === 0) return;
    if (before) removed.push(before);
    if (after) added.push(after);
    if (after) this.#rowsByName.set(name, after);
    else if (before) this.#rowsByName.delete(name);
  }
}

/** Equal rows, as HVALS can have, stand for each other. */
function sortedEdits(rows: readonly ScoredMember[], { removed, added }: RowChanges): Edit<ScoredMember>[] {
  removed.sort(compareScored);
  added.sort(compareScored);
  const edits: Edit<ScoredMember>[] = [];
  for (let [r, a, at] = [0, 0, 0]; r < removed.length || a < added.length; ) {
    const order = r === removed.length ? 1 : a === added.length ? -1 : compareScored(removed[r], added[a]);
    const row = order > 0 ? added[a] : removed[r];
    if (order >= 0) a++;
    if (order <= 0) r++;
    if (order === 0) continue;
    at = firstReaching(rows, at, row, 0);
    const edit = editAt(edits, at);
    if (order > 0) edit.added.push(row);
    else edit.to = ++at;
  }
  return edits;
}
