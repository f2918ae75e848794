import type { Bytes } from './bytes.js';

const NONE: readonly number[] = [];

interface Row {
  readonly prefix: Bytes;
  /** The longest other prefix that this one starts with. */
  readonly parent: Row | undefined;
  /** The lists that hold this prefix. */
  readonly lists: number[];
}

/** Tells which of some fixed lists of prefixes cover a key, by a binary search. */
export class PrefixTable {
  /** In the order of their prefixes. */
  readonly #rows: Row[] = [];

  constructor(lists: readonly (readonly Bytes[])[]) {
    const pairs = lists.flatMap((prefixes, list) => prefixes.map((prefix) => ({ prefix, list })));
    pairs.sort((a, b) => (a.prefix === b.prefix ? 0 : a.prefix < b.prefix ? -1 : 1));
    for (const { prefix, list } of pairs) {
      const parent = longestPrefix(this.#rows.at(-1), prefix);
      let holder = parent;
      while (holder && !holder.lists.includes(list)) holder = holder.parent;
      // A list that has a shorter prefix of this one covers its keys already.
      if (holder) continue;
      if (parent?.prefix === prefix) parent.lists.push(list);
      else this.#rows.push({ prefix, parent, lists: [list] });
    }
  }

  /** Their indexes, each once. */
  listsCovering(key: Bytes): readonly number[] {
    const rows = this.#rows;
    let low = 0;
    for (let high = rows.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (rows[middle].prefix <= key) low = middle + 1;
      else high = middle;
    }
    const longest = low > 0 ? longestPrefix(rows[low - 1], key) : undefined;
    let lists = longest?.lists ?? NONE;
    for (let row = longest?.parent; row; row = row.parent) lists = lists.concat(row.lists);
    return lists;
  }
}

/** Every prefix of `key` is also a prefix of the last row that does not sort after it. */
function longestPrefix(last: Row | undefined, key: Bytes): Row | undefined {
  let row = last;
  while (row && !key.startsWith(row.prefix)) row = row.parent;
  return row;
}
