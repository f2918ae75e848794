import type { Snapshot, Snapshots } from '../snapshot.js';
import type { View } from '../view.js';

/** Each holds a Lua state and a snapshot. A further run that pauses is given up, and starts again when there is room. */
const PAUSED_RUNS_MAX = 4;

interface Pause {
  readonly snapshot: Snapshot;
  /** What the run has taken so far. */
  spentMs: number;
}

/** The views whose scripts are paused, oldest first. Each goes on with the data that it began on. */
export class Pauses {
  readonly #byView = new Map<View, Pause>();

  constructor(private readonly snapshots: Snapshots) {}

  /** Where no further run may pause, the one to finish first. */
  get blocker(): View | undefined {
    return this.#byView.size < PAUSED_RUNS_MAX ? undefined : this.#byView.keys().next().value;
  }

  /** After a stretch of a view's run, whether that paused or ended. Returns what the run has taken in all. */
  noteStretch(view: View, ms: number): number {
    const pause = this.#byView.size > 0 ? this.#byView.get(view) : undefined;
    if (pause) {
      pause.spentMs += ms;
      if (!view.isPaused) this.#end(view, pause);
      return pause.spentMs;
    }
    if (view.isPaused) this.#begin(view, ms);
    return ms;
  }

  abandon(view: View): void {
    const pause = this.#byView.get(view);
    if (!pause || !view.isPaused) return;
    view.abandonRun();
    this.#end(view, pause);
  }

  /** For commits after this version, which have been undone. */
  abandonAfter(version: number): void {
    for (const [view, { snapshot }] of this.#byView) if (snapshot.version > version) this.abandon(view);
  }

  #begin(view: View, spentMs: number): void {
    if (this.blocker) {
      view.abandonRun();
      return;
    }
    const snapshot = view.nextSnapshot ?? this.snapshots.take();
    snapshot.hold();
    if (!view.nextSnapshot) view.owe(snapshot);
    this.#byView.set(view, { snapshot, spentMs });
  }

  #end(view: View, { snapshot }: Pause): void {
    this.#byView.delete(view);
    snapshot.release();
  }
}
