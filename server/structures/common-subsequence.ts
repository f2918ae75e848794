// The longest common subsequence of two byte strings.
//
// In the textbook table, cell (i, j) is the answer's length for the first i bytes of `a` and the first j of `b`. Along
// a row it grows by 0 or 1, so a row is kept as one bit a cell, set where it stays level. An addition with carry then
// gives 32 cells of the next row at once (Crochemore, Iliopoulos, Pinzon and Reid's bit-vector method).

/** A stretch of the subsequence that has no gap in either string, and where it starts in each. */
export interface CommonRun {
  inA: number;
  inB: number;
  length: number;
}

const ALL_BITS = 0xffffffff;

/** The runs from last to first. Of equally long subsequences, this picks the one that Redis does. */
export function commonRuns(a: Uint8Array, b: Uint8Array): CommonRun[] {
  if (a.length === 0 || b.length === 0) return [];
  const rowWords = Math.ceil(b.length / 32);
  const level = levelBits(a, b, rowWords);
  const runs: CommonRun[] = [];
  let run: CommonRun | undefined;
  for (let i = a.length - 1, j = b.length - 1; i >= 0 && j >= 0; ) {
    if (a[i] === b[j]) {
      if (!run) {
        run = { inA: i, inB: j, length: 0 };
        runs.push(run);
      }
      run.inA = i--;
      run.inB = j--;
      run.length++;
    } else {
      run = undefined;
      if (level[i * rowWords + (j >>> 5)] & (1 << (j & 31))) j--;
      else i--;
    }
  }
  return runs;
}

/** A row for each byte of `a`. */
function levelBits(a: Uint8Array, b: Uint8Array, rowWords: number): Uint32Array {
  const placesOf = placesInB(a, b, rowWords);
  const table = new Uint32Array(a.length * rowWords);
  for (let i = 0, at = 0; i < a.length; i++) {
    const places = placesOf[a[i]];
    for (let word = 0, carry = 0; word < rowWords; word++, at++) {
      const above = i === 0 ? ALL_BITS : table[at - rowWords];
      const sum = above + ((above & places[word]) >>> 0) + carry;
      carry = sum > ALL_BITS ? 1 : 0;
      table[at] = sum | (above & ~places[word]);
    }
  }
  return table;
}

/** For each byte value in `a`, a bit for each place in `b` that holds it. So this is never larger than the table. */
function placesInB(a: Uint8Array, b: Uint8Array, rowWords: number): Uint32Array[] {
  const placesOf = new Array<Uint32Array>(256);
  for (let i = 0; i < a.length; i++) placesOf[a[i]] ??= new Uint32Array(rowWords);
  for (let j = 0; j < b.length; j++) {
    const places = placesOf[b[j]];
    if (places) places[j >>> 5] |= 1 << (j & 31);
  }
  return placesOf;
}
