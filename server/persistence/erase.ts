import type { DiskFile } from './disk.js';

const ZEROS_BYTES = 1024 * 1024;

/** Keeps a restart from finding records that were refused, and returns whether it could. */
export function eraseFrom(file: DiskFile, offset: number): boolean {
  try {
    file.truncate(offset);
    return true;
  } catch {
    return zeroFrom(file, offset);
  }
}

/** It goes backwards, so that the file has a torn end at every step, and never a hole. */
function zeroFrom(file: DiskFile, offset: number): boolean {
  try {
    const zeros = Buffer.alloc(ZEROS_BYTES);
    for (let end = file.size(); end > offset; end -= zeros.length) {
      const start = Math.max(offset, end - zeros.length);
      file.writeNow(zeros.subarray(0, end - start), start);
    }
    return true;
  } catch {
    return false;
  }
}
