// Removing members by name or by range.

import type { CommandSpec } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import { parseInteger } from '../../protocol/numbers.js';
import { REMOVAL_NS, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { type SortedWindow, spanOfWindow, type ValueRange } from '../../structures/sorted-range.js';
import { SORTED_SET } from '../../structures/sorted-set.js';
import { parseRange } from './bounds.js';

type Measure = ValueRange['by'] | 'rank';

function windowBetween(by: Measure, min: Bytes, max: Bytes): SortedWindow {
  return by === 'rank'
    ? { reverse: false, range: undefined, start: parseInteger(min), stop: parseInteger(max) }
    : { reverse: false, range: parseRange(by, min, max), offset: 0, count: -1 };
}

function removalBy(by: Measure, summary: string): CommandSpec {
  const name = `zremrangeby${by}`;
  return {
    name,
    summary,
    syntax: by === 'rank' ? 'key start stop' : 'key min max',
    returns: 'integer',
    flags: ['write'],
    keys: [keyAt(1, 'RW', 'delete')],
    run({ db }, [, key, min, max]) {
      const window = windowBetween(by, min, max);
      const set = db.writeExisting(key, SORTED_SET, name);
      if (!set) return 0;
      const [from, to] = spanOfWindow(set, window);
      willWork((to - from) * REMOVAL_NS);
      for (const { member } of set.slice(from, to)) set.delete(member);
      return to - from;
    },
  };
}

export const removalCommands: readonly CommandSpec[] = [
  {
    name: 'zrem',
    summary: 'Removes members from a sorted set.',
    syntax: 'key member [member ...]',
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'delete')],
    run({ db }, args) {
      const set = db.writeExisting(args[1], SORTED_SET, 'zrem');
      let removed = 0;
      for (let at = 2; set && at < args.length; at++) if (set.delete(args[at])) removed++;
      return removed;
    },
  },
  removalBy('rank', 'Removes the members in a range of ranks.'),
  removalBy('score', 'Removes the members in a range of scores.'),
  removalBy('lex', 'Removes the members in a range of names, where all scores are equal.'),
];
