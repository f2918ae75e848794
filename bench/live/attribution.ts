// Turns what a subscriber saw into delays, by values alone, and so in the same way for every system.
//
// Each write that changes a view gives one delay for each of its subscribers: from when the write was due until the
// subscriber first holds the result of that write or of a later one. So an update that merges fifty writes counts fifty
// times, the oldest write waiting longest, and the number of delays is fixed by the plan, whatever the system sends.

import type { Timeline } from './board.js';

/** The results that a subscriber held for one view, and when each arrived. */
export interface Sightings {
  readonly values: string[];
  readonly times: number[];
}

/**
 * Reports the delay of each write that was shown. Returns whether all were, and the last result is the right one.
 * Throws at a result that the view never had, or did not have yet, or that goes back to an older one.
 */
export function attribute(
  { values, writes }: Timeline,
  seen: Sightings,
  dueAt: (write: number) => number,
  report: (write: number, delayMs: number) => void,
): boolean {
  let held = 0;
  let shown = 0;
  for (let i = 0; i < seen.values.length; i++) {
    const [value, arrivedAt, replacedAt] = [seen.values[i], seen.times[i], seen.times[i + 1] ?? Infinity];
    held = values.indexOf(value, held);
    if (held < 0 || (held > 0 && dueAt(writes[held]) > arrivedAt)) {
      throw new Error(`a subscriber got a result that is wrong or out of order: ${value.slice(0, 200)}`);
    }
    // A rank can return to an earlier value. Whoever still holds that is right again, and is owed no update.
    for (let at = held; at < values.length && (at === held || dueAt(writes[at]) < replacedAt); at++) {
      if (values[at] !== value) continue;
      while (shown < at) {
        const write = writes[++shown];
        report(write, Math.max(arrivedAt, dueAt(writes[at])) - dueAt(write));
      }
    }
  }
  return seen.values.at(-1) === values.at(-1);
}
