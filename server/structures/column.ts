const PAGE_BITS = 10;
const PAGE_MASK = (1 << PAGE_BITS) - 1;

/** A number for each slot of a Dict, whose owner reports each arrival and removal. */
export interface SlotColumn {
  readonly bytesPerSlot: number;
  get(slot: number): number;
  set(slot: number, value: number): void;
  /** Gives the slot the value of one that was never set. */
  clear(slot: number): void;
  /** Lets go of what only the slots from `size` on needed. */
  truncate(size: number): void;
}

type Page = Float64Array | Int32Array;

/** Pages are made when first written, so a column for a million slots starts in O(1). */
export class Column implements SlotColumn {
  readonly bytesPerSlot: number;
  #pages: (Page | undefined)[] = [];
  #shared: boolean[] = [];

  constructor(
    private readonly blank: number,
    private readonly Page: Float64ArrayConstructor | Int32ArrayConstructor = Float64Array,
  ) {
    this.bytesPerSlot = Page.BYTES_PER_ELEMENT;
  }

  get(slot: number): number {
    const page = this.#pages[slot >>> PAGE_BITS];
    return page ? page[slot & PAGE_MASK] : this.blank;
  }

  set(slot: number, value: number): void {
    const at = slot >>> PAGE_BITS;
    const page = this.#pages[at];
    if (page && !this.#shared[at]) page[slot & PAGE_MASK] = value;
    else if (page || value !== this.blank) this.#ownPage(at)[slot & PAGE_MASK] = value;
  }

  clear(slot: number): void {
    this.set(slot, this.blank);
  }

  truncate(size: number): void {
    // One page is spare, or a size that wavers around a page's end would make and drop it each time.
    const pages = (size >>> PAGE_BITS) + 2;
    if (this.#pages.length <= pages) return;
    this.#pages.length = pages;
    this.#shared.length = pages;
  }

  /** Takes the values of another column. Each side copies a page when it first writes to it. */
  share(other: Column): this {
    this.#pages = other.#pages.slice();
    this.#shared = other.#shared.fill(true).slice();
    return this;
  }

  #ownPage(at: number): Page {
    while (this.#pages.length <= at) {
      this.#pages.push(undefined);
      this.#shared.push(false);
    }
    const page = this.#pages[at]?.slice() ?? new this.Page(PAGE_MASK + 1).fill(this.blank);
    this.#pages[at] = page;
    this.#shared[at] = false;
    return page;
  }
}
