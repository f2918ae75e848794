// GROUPBY: the groups of some rows, each with an accumulator for each reducer.

import { ROW_BYTES, willAllocate, willLookUp, willSort } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import { Dict } from '../../dict.js';
import { compareValues, ExpressionError, identityOf, isList, type Value } from '../expression/value.js';
import type { Accumulator, ReversibleAccumulator } from './accumulators.js';
import type { Reducer } from './reducers.js';
import type { Row } from './row.js';

export interface Grouping {
  readonly kind: 'group';
  /** Columns of the rows that come in. Those that go out have these first, and then one for each reducer. */
  readonly by: readonly number[];
  readonly reducers: readonly Reducer[];
}

export interface Group<A extends Accumulator = Accumulator> {
  /** No other group has the same. */
  readonly identity: Bytes;
  readonly keys: readonly Value[];
  readonly accumulators: readonly A[];
  /** How many rows it holds. At 0 it is gone, and a later row with the same keys starts another. */
  size: number;
}

/** Lists in several columns multiply. One list alone may be longer than this. */
export const GROUPS_OF_ROW_MAX = 65_536;
const GROUP_BYTES = 300;
const ACCUMULATOR_BYTES = 400;

/** A list puts its row into a group for each item. A missing value, or an empty list, counts as null. */
function keysOf({ by }: Grouping, { values }: Row): Value[][] {
  const keys = by.map((column) => (values[column] === 0 ? 0 : (values[column] ?? null)));
  if (!keys.some(isList)) return [keys];
  const choices = keys.map((key) => (!isList(key) ? [key] : key.length > 0 ? key : [null]));
  const count = choices.reduce((product, items) => product * items.length, 1);
  if (count > GROUPS_OF_ROW_MAX && choices.every((items) => items.length < count))
    throw new ExpressionError(`GROUPBY would put one row into more than ${GROUPS_OF_ROW_MAX} groups`);
  willAllocate(count * by.length * ROW_BYTES);
  return Array.from({ length: count }, (_, combination) => {
    let left = combination;
    return choices.map((items) => {
      const item = items[left % items.length];
      left = Math.floor(left / items.length);
      return item;
    });
  });
}

/** The order in which groups come out: ascending by their keys. */
export function compareGroups(a: Group, b: Group): number {
  return compareValues(a.keys, b.keys);
}

/** A new row, which later steps may change. */
export function rowOfGroup({ keys, accumulators }: Group): Row {
  return { document: undefined, values: [...keys, ...accumulators.map((accumulator) => accumulator.value())] };
}

export class Groups<A extends Accumulator = Accumulator> {
  protected readonly groups = new Dict<Group<A>>();

  constructor(
    protected readonly grouping: Grouping,
    private readonly start: () => A[],
  ) {}

  get size(): number {
    return this.groups.size;
  }

  /** Returns the groups that the row went into. */
  add(row: Row): Group<A>[] {
    return keysOf(this.grouping, row).map((keys) => {
      const identity = identityOf(keys);
      willLookUp(identity);
      const group = this.groups.get(identity) ?? this.#open(identity, keys);
      group.size++;
      for (const accumulator of group.accumulators) accumulator.add(row);
      return group;
    });
  }

  sorted(): Group<A>[] {
    willSort(this.size);
    return Array.from({ length: this.size }, (_, slot) => this.groups.valueAt(slot)).sort(compareGroups);
  }

  *rows(): Iterable<Row> {
    for (const group of this.sorted()) yield rowOfGroup(group);
  }

  #open(identity: Bytes, keys: Value[]): Group<A> {
    willAllocate(GROUP_BYTES + identity.length + this.grouping.reducers.length * ACCUMULATOR_BYTES);
    const group = { identity, keys, accumulators: this.start(), size: 0 };
    this.groups.append(identity, group);
    return group;
  }
}

/** Groups that rows can leave again. They then equal those of the rows that are left, to the last bit. */
export class ReversibleGroups extends Groups<ReversibleAccumulator> {
  /** Undefined where a reducer depends on the order of its rows. */
  static of(grouping: Grouping): ReversibleGroups | undefined {
    const starts = grouping.reducers.flatMap(({ startReversible }) => startReversible ?? []);
    if (starts.length < grouping.reducers.length) return undefined;
    return new ReversibleGroups(grouping, () => starts.map((start) => start()));
  }

  /** The row must have the values of one that was added. Returns the groups that it left. */
  remove(row: Row): Group[] {
    return keysOf(this.grouping, row).map((keys) => {
      const group = this.groups.get(identityOf(keys));
      if (!group) throw new Error('a row was removed from a group that it never joined');
      for (const accumulator of group.accumulators) accumulator.remove(row);
      if (--group.size === 0) this.groups.delete(group.identity);
      return group;
    });
  }
}
