// The documents that have one term, by their ids in ascending order.
//
// Most terms are rare, so the form follows the size: one id is a bare number, a few are an array that is replaced on
// each change, and more are kept in chunks that change in place.

const FEW_MAX = 16;
const CHUNK_MAX = 256;

export type IdSet = number | readonly number[] | ChunkedIds;

/** The first index whose id is not below this one. */
function placeOf(ids: readonly number[], id: number): number {
  let low = 0;
  for (let high = ids.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (ids[middle] < id) low = middle + 1;
    else high = middle;
  }
  return low;
}

class ChunkedIds {
  /** Which chunks no other set holds. */
  readonly #isOwn: boolean[];

  /** Only the holder of `owner` may change it. `starts` has a lower bound for each chunk, which is 0 for the first. */
  constructor(
    readonly owner: object,
    public size: number,
    readonly chunks: number[][],
    private readonly starts: number[],
  ) {
    this.#isOwn = chunks.map(() => false);
  }

  ownedBy(owner: object): ChunkedIds {
    return owner === this.owner ? this : new ChunkedIds(owner, this.size, this.chunks.slice(), this.starts.slice());
  }

  add(id: number): void {
    const at = this.#ownChunkOf(id);
    const chunk = this.chunks[at];
    let place = chunk.length;
    for (; place > 0 && chunk[place - 1] > id; place--) chunk[place] = chunk[place - 1];
    chunk[place] = id;
    this.size++;
    if (chunk.length <= CHUNK_MAX) return;
    // Ids mostly come in ascending order, and halves would then stay half empty.
    const cut = place === CHUNK_MAX && at === this.chunks.length - 1 ? CHUNK_MAX : CHUNK_MAX / 2;
    this.chunks.splice(at, 1, chunk.slice(0, cut), chunk.slice(cut));
    this.starts.splice(at + 1, 0, chunk[cut]);
    this.#isOwn.splice(at + 1, 0, true);
  }

  delete(id: number): void {
    const at = this.#ownChunkOf(id);
    const chunk = this.chunks[at];
    for (let place = placeOf(chunk, id) + 1; place < chunk.length; place++) chunk[place - 1] = chunk[place];
    chunk.pop();
    this.size--;
    if (this.chunks.length === 1) return;
    const left = Math.max(0, at - 1);
    if (chunk.length > 0 && this.chunks[left].length + this.chunks[left + 1].length > CHUNK_MAX / 2) return;
    this.chunks.splice(left, 2, this.chunks[left].concat(this.chunks[left + 1]));
    this.starts.splice(left + 1, 1);
    this.#isOwn.splice(left, 2, true);
  }

  #ownChunkOf(id: number): number {
    const at = placeOf(this.starts, id + 1) - 1;
    if (!this.#isOwn[at]) this.chunks[at] = this.chunks[at].slice();
    this.#isOwn[at] = true;
    return at;
  }
}

/** The id must be absent. A set that `owner` made may be changed in place, and any other stays as it is. */
export function withId(set: IdSet | undefined, id: number, owner: object): IdSet {
  if (set === undefined) return id;
  if (typeof set === 'number') return set < id ? [set, id] : [id, set];
  if (set instanceof ChunkedIds) {
    const own = set.ownedBy(owner);
    own.add(id);
    return own;
  }
  const ids = set.toSpliced(placeOf(set, id), 0, id);
  return ids.length <= FEW_MAX ? ids : new ChunkedIds(owner, ids.length, [ids], [0]);
}

/** The id must be present. Undefined where it was the last. */
export function withoutId(set: IdSet, id: number, owner: object): IdSet | undefined {
  if (typeof set === 'number') return undefined;
  if (!(set instanceof ChunkedIds))
    return set.length === 2 ? set[set[0] === id ? 1 : 0] : set.toSpliced(placeOf(set, id), 1);
  const own = set.ownedBy(owner);
  own.delete(id);
  return own.size > FEW_MAX ? own : own.chunks.flat();
}

export function sizeOfIds(set: IdSet | undefined): number {
  if (typeof set !== 'object') return set === undefined ? 0 : 1;
  return set instanceof ChunkedIds ? set.size : set.length;
}

export function chunksOf(set: IdSet | undefined): readonly (readonly number[])[] {
  if (typeof set !== 'object') return set === undefined ? [] : [[set]];
  return set instanceof ChunkedIds ? set.chunks : [set];
}

/** An estimate, which follows from the size alone. */
export function bytesOfIds(size: number): number {
  if (size <= 1) return 0;
  return size <= FEW_MAX ? 48 + 8 * size : 420 + 10 * size;
}
