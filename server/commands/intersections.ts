// What an intersection depends on. Only members of its smallest input can be in it, so a small set of friends
// intersected with a large board depends on the set, and on the friends' own entries in the board.

import type { DependsOn } from '../core/depends-on.js';
import type { Args } from '../protocol/arguments.js';
import type { Database } from '../store/database.js';
import type { Dependency } from '../store/dependency.js';
import type { Bytes } from '../structures/bytes.js';
import { keysOf, type Slotted } from '../structures/dict.js';
import { SET } from '../structures/member-set.js';
import { SORTED_SET } from '../structures/sorted-set.js';

/** An intersection that would depend on more elements than this depends on all of its inputs' contents. */
const ELEMENTS_MAX = 2048;
/** So does one with more inputs, whose sizes also decide whether it is refused as too repetitive. */
const INPUTS_MAX = 8;

interface Input {
  readonly key: Bytes;
  readonly members: Slotted | undefined;
  readonly size: number;
}

/** `isScored` says that scores are combined from the smallest input up, so that the order of sizes can show in a sum. */
export function onIntersection(inputKeysOf: (args: Args) => readonly Bytes[], isScored: boolean): DependsOn {
  return {
    summary: "the smallest input, and its members' entries in the others",
    of(args, db) {
      const inputs = inputKeysOf(args)
        .map((key) => inputOf(db, key))
        .sort((a, b) => a.size - b.size);
      const [smallest, ...others] = inputs;
      const isSmall = smallest.size * others.length <= ELEMENTS_MAX && inputs.length <= INPUTS_MAX;
      if (!isSmall) return inputs.map(({ key }) => ({ on: 'contents', key }));
      const dependencies: Dependency[] = [{ on: 'contents', key: smallest.key }];
      for (const [at, { key }] of others.entries()) {
        if (smallest.size === 0) dependencies.push({ on: 'type', key });
        else if (isScored) dependencies.push(placeInOrder(inputs, at + 1));
        for (const element of keysOf(smallest.members)) dependencies.push({ on: 'element', key, element });
      }
      return dependencies;
    },
  };
}

function inputOf(db: Database, key: Bytes): Input {
  const value = db.peek(key);
  const members = SET.is(value) || SORTED_SET.is(value) ? value : undefined;
  return { key, members, size: members?.size ?? 0 };
}

/** The sizes that keep an input between its neighbours. Each may come halfway, and the smallest does not move. */
function placeInOrder(inputs: readonly Input[], at: number): Dependency {
  const { key, size } = inputs[at];
  const below = at === 1 ? inputs[0].size : Math.floor((inputs[at - 1].size + size) / 2);
  const max = at + 1 < inputs.length ? Math.floor((size + inputs[at + 1].size) / 2) : Infinity;
  return { on: 'size-range', key, min: Math.min(size, below + 1), max };
}

/** The keys of `numkeys key [key ...]`, in a request that its handler has accepted. */
export function countedKeysOf(args: Args): readonly Bytes[] {
  return args.slice(2, 2 + Number(args[1]));
}
