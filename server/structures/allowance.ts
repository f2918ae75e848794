// V8 ends the process when its heap is full, so code that allocates by the size of the data says so first.
// A visitor's request must also end soon, so code that works for long without allocating says that.
//
// There is one heap, and so one allowance. While a request runs, the engine puts its own in force, which may throw.
// Call these only where nothing is half done.

export interface Allowance {
  allocate(heapBytes: number, offHeapBytes: number): void;
  store(bytes: number): void;
  work(nanoseconds: number): void;
}

/** An item of an array that grows by pushing, which holds the old and the new copy for a moment. */
export const ITEM_BYTES = 20;
/** A small object with a number in it, and its place in an array. */
export const ROW_BYTES = 80;

/** For `willWork`: to visit or compare the next element, to remove one, and to pass over a byte. */
export const STEP_NS = 20;
export const REMOVAL_NS = 1000;
export const BYTE_NS = 2;
const LOOKUP_NS = 250;
const COMPARISON_NS = 40;
/** V8 hashes a longer string by its length alone, so a Map compares it with all others of that length. */
const HASHED_BYTES_MAX = 16_383;
const COLLISIONS = 8;

/** Less growth than this is noticed soon enough without being announced. */
export const STORED_BYTES_MIN = 16 * 1024;

let current: Allowance | undefined;

/** Returns the one that was in force. Without one, nothing is refused. */
export function enforce(allowance: Allowance | undefined): Allowance | undefined {
  const before = current;
  current = allowance;
  return before;
}

export function willAllocate(heapBytes: number): void {
  current?.allocate(heapBytes, 0);
}

export function willAllocateBuffers(bytes: number): void {
  current?.allocate(0, bytes);
}

/** It is an estimate, and may be some times too high or too low. */
export function willWork(nanoseconds: number): void {
  current?.work(nanoseconds);
}

export function willLookUp(name: string, times = 1): void {
  const { length } = name;
  current?.work(times * (LOOKUP_NS + length * BYTE_NS * (length > HASHED_BYTES_MAX ? COLLISIONS : 1)));
}

export function willSort(count: number): void {
  current?.work(count * Math.log2(count + 1) * COMPARISON_NS);
}

/** The data grows by this much. That may cost nothing now, as with a copy, but it will once a snapshot is loaded. */
export function willStore(bytes: number): void {
  if (bytes >= STORED_BYTES_MIN) current?.store(bytes);
}
