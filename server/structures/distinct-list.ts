/** Up to this many items, comparing with each costs less than making their names. */
const COMPARED_ITEMS_MAX = 64;

export interface Equality<T> {
  isSame(a: T, b: T): boolean;
  /** Equal exactly for items that are the same. */
  nameOf(item: T): string;
}

/** Items in the order of their arrival, of which no two are the same. It is made for lists that are mostly short. */
export class DistinctList<T> {
  readonly items: T[] = [];
  #indexes: Map<string, number> | undefined;

  constructor(private readonly equality: Equality<T>) {}

  /** Returns whether it was new. */
  add(item: T): boolean {
    if (this.indexOf(item) >= 0) return false;
    this.append(item);
    return true;
  }

  /** For an item that is known to be new, or whose second copy would do no harm. */
  append(item: T): void {
    this.#indexes?.set(this.equality.nameOf(item), this.items.length);
    this.items.push(item);
  }

  /** -1 where it is absent. The search starts at `guess`, which suits a caller that goes through a similar list. */
  indexOf(item: T, guess = 0): number {
    const { items, equality } = this;
    if (items.length > COMPARED_ITEMS_MAX) {
      if (guess < items.length && equality.isSame(items[guess], item)) return guess;
      this.#indexes ??= new Map(items.map((each, at) => [equality.nameOf(each), at]));
      return this.#indexes.get(equality.nameOf(item)) ?? -1;
    }
    // Looking for the very same object first is quick, since it reads none of the items.
    const identical = items.indexOf(item);
    if (identical >= 0) return identical;
    for (let at = guess; at < items.length; at++) if (equality.isSame(items[at], item)) return at;
    for (let at = Math.min(guess, items.length) - 1; at >= 0; at--) if (equality.isSame(items[at], item)) return at;
    return -1;
  }
}
