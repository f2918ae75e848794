// A search or an aggregate, kept by a tally. Commits note the documents that changed, and a refresh hands those over.
//
// Whenever there is no tally, the query is run again like any other: while it fails, where its result rests on the whole
// index, as BM25's scores do, and where a tally would take more memory than it may.

import { BUDGET_CODE } from '../../budgets/refusals.js';
import type { Tally, TallyShape } from '../../core/query-shape.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Dependency } from '../../store/dependency.js';
import type { DocumentChange } from '../../store/document-change.js';
import { definitionsRead } from '../../store/indexes/dependencies.js';
import { ReadSet } from '../../store/read-set.js';
import { type Interest, Selection } from '../../store/selection.js';
import type { Store } from '../../store/store.js';
import { JOURNAL_CHANGES_MAX } from '../../structures/container.js';
import type { IndexedDocument } from '../../structures/search/document.js';
import type { Delta } from '../diffs/splices.js';
import type { Changes } from '../triggers/edge.js';
import type { ResultHost } from './live-result.js';
import { RerunResult } from './rerun.js';

/** With more changes than this share of its matches, it is quicker to open the tally again than to apply them. */
const NOTED_SHARE_MAX = 0.125;
/** A tally that could not be had, or took too much memory, is tried again after this many runs. */
const RUNS_BEFORE_RETRY = 100;
const KEPT = ['kept by the change'];

/** The changes that a tally has not had yet. */
class PendingChanges implements Interest {
  readonly words = KEPT;
  isComplete = true;
  #changes: DocumentChange[] = [];
  #versions: number[] = [];

  constructor(readonly tally: Tally) {}

  /** While changes wait, the tally is out of date and cannot tell whether a write matters. Every write counts then. */
  cares(before: IndexedDocument, after: IndexedDocument): boolean {
    return !this.isComplete || this.#changes.length > 0 || this.tally.cares(before, after);
  }

  note(change: DocumentChange, version: number): void {
    if (this.#changes.length >= JOURNAL_CHANGES_MAX + this.tally.matchCount * NOTED_SHARE_MAX) this.giveUp();
    if (!this.isComplete) return;
    this.#changes.push(change);
    this.#versions.push(version);
  }

  giveUp(): void {
    this.isComplete = false;
    [this.#changes, this.#versions] = [[], []];
  }

  takeUpTo(version: number): DocumentChange[] {
    let count = this.#versions.length;
    while (count > 0 && this.#versions[count - 1] > version) count--;
    this.#versions.splice(0, count);
    return this.#changes.splice(0, count);
  }
}

export class TalliedResult extends RerunResult {
  #pending: PendingChanges | undefined;
  #runsToWait = 0;

  constructor(
    private readonly shape: TallyShape,
    host: ResultHost,
  ) {
    super(host);
  }

  override get isIncremental(): boolean {
    return this.#pending !== undefined;
  }

  note(_dependency: Dependency, changes: Changes): void {
    if (!changes) this.#pending?.giveUp();
  }

  override refresh(isWanted: boolean, snapshot?: Store): Delta {
    const { query, limits } = this.host;
    if (!this.#pending?.isComplete) this.#drop();
    // No edge has noted the changes since a snapshot, so a tally can begin only on the live data.
    const mayOpen = !snapshot && !this.#pending && !this.error && this.#runsToWait-- <= 0;
    const opened = mayOpen ? this.#open() : undefined;
    const pending = this.#pending;
    const rows = pending
      ? query.read((_db, context) => pending.tally.advance(context, pending.takeUpTo(context.store.version)), snapshot)
      : opened;
    if (rows instanceof ReplyError || !rows) {
      this.#drop();
      // A plain run gives the error that a client would get. After a visitor's time has run out, that run is skipped.
      const isOverBudget = rows?.code === BUDGET_CODE && this.host.edges.all.length > 0;
      return isOverBudget ? this.show(rows, isWanted) : super.refresh(isWanted, snapshot);
    }
    const delta = this.show(rows, isWanted);
    const fits = limits.holdsState(pending?.tally.heldBytes ?? 0);
    if (!fits) this.#runsToWait = RUNS_BEFORE_RETRY;
    if (!fits || this.error) this.#drop();
    return delta;
  }

  #open(): ReplyError | undefined {
    const { query } = this.host;
    const reads = query.read((db, context) => {
      const tally = this.shape.open(context);
      if (!tally) return undefined;
      const { schema, condition } = tally;
      this.#pending = new PendingChanges(tally);
      const selection = new Selection(schema, condition, query.args.slice(2), this.#pending);
      return ReadSet.of([
        ...definitionsRead(db.indexes.catalog, query.args[1]),
        { on: 'documents', key: schema.name, selection },
      ]);
    });
    if (!reads) this.#runsToWait = RUNS_BEFORE_RETRY;
    if (!(reads instanceof ReadSet)) return reads;
    this.host.follow(reads);
    return undefined;
  }

  /** Until the next run, its edge goes on to hear of every write to a match. */
  #drop(): void {
    this.#pending?.giveUp();
    this.#pending = undefined;
    this.host.limits.holdsState(0);
  }
}
