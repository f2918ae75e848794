const PAGE_BITS = 11;
const PAGE_MASK = (1 << PAGE_BITS) - 1;

/**
 * An array kept in pages, so that growing never copies more than one page. A clone shares the pages, and each side
 * copies a page when it first writes to it.
 */
export class PagedArray<T> {
  #pages: T[][] = [[]];
  /** Which pages a clone may also hold. */
  #shared: boolean[] | undefined;
  #length = 0;

  get length(): number {
    return this.#length;
  }

  get(index: number): T {
    return this.#pages[index >>> PAGE_BITS][index & PAGE_MASK];
  }

  set(index: number, item: T): void {
    this.#ownPage(index >>> PAGE_BITS)[index & PAGE_MASK] = item;
  }

  push(item: T): void {
    const pageIndex = this.#length++ >>> PAGE_BITS;
    if (pageIndex === this.#pages.length) this.#pages.push([item]);
    else this.#ownPage(pageIndex).push(item);
  }

  pop(): T {
    const item = this.get(this.#length - 1);
    const pageIndex = --this.#length >>> PAGE_BITS;
    this.#ownPage(pageIndex).pop();
    if (this.#pages.length > pageIndex + 1) this.#pages.pop();
    return item;
  }

  clone(): PagedArray<T> {
    const copy = new PagedArray<T>();
    copy.#pages = this.#pages.slice();
    copy.#length = this.#length;
    this.#shared = this.#pages.map(() => true);
    copy.#shared = this.#shared.slice();
    return copy;
  }

  #ownPage(pageIndex: number): T[] {
    if (this.#shared?.[pageIndex]) {
      this.#shared[pageIndex] = false;
      this.#pages[pageIndex] = this.#pages[pageIndex].slice();
    }
    return this.#pages[pageIndex];
  }
}
