// The first number of each document in one field, by the document's id.
//
// A search can test thousands of ids against it in the time that it takes to visit a hundred documents.

const PAGE_BITS = 10;
const PAGE_SIZE = 1 << PAGE_BITS;
/** The first page starts at this size, so that a small index stays small. */
const FIRST_PAGE_SIZE = 8;

export interface ReadonlyNumberColumn {
  /** NaN where the document has no number. The id must be a document's. */
  at(id: number): number;
}

export class NumberColumn implements ReadonlyNumberColumn {
  /** Which pages no clone holds. */
  #isOwn: boolean[] = [];

  constructor(private readonly pages: Float64Array[] = []) {}

  at(id: number): number {
    return this.pages[id >> PAGE_BITS][id & (PAGE_SIZE - 1)];
  }

  /** Every new document must be set, even to NaN. Ids are dense, so the column grows by one cell at most. */
  set(id: number, value: number): void {
    const [at, cell] = [id >> PAGE_BITS, id & (PAGE_SIZE - 1)];
    const page = this.pages[at];
    const size = page?.length ?? 0;
    if (!this.#isOwn[at] || cell >= size) {
      const grownSize = at > 0 ? PAGE_SIZE : Math.max(FIRST_PAGE_SIZE, 2 * size);
      this.pages[at] = new Float64Array(cell < size ? size : grownSize);
      if (page) this.pages[at].set(page);
      this.#isOwn[at] = true;
    }
    this.pages[at][cell] = value;
  }

  clone(): NumberColumn {
    this.#isOwn = [];
    return new NumberColumn(this.pages.slice());
  }
}
