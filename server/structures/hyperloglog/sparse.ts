// The sparse encoding: runs of equal registers, which together cover all of them. Lengths and ranks are stored less one.
//
//   00llllll            up to 64 zeros
//   01llllll llllllll   up to 16384 zeros
//   1rrrrrll            up to 4 registers of a rank up to 32
//
// The same registers can be spelled in many ways, and GET shows which. So an update splits and joins runs exactly where
// Redis does. The functions take the whole value, with its header, and never change it.

import { CorruptHyperLogLog, HEADER_BYTES, REGISTER_COUNT } from './layout.js';

/** A value that would grow past this becomes dense: Redis's default for `hll-sparse-max-bytes`. */
export const SPARSE_BYTES_MAX = 3000;
/** With two bytes for every register. Anything longer is corrupt. */
export const WELL_FORMED_BYTES_MAX = HEADER_BYTES + 2 * REGISTER_COUNT;

const LONG_ZEROS_TAG = 0x40;
const RANK_TAG = 0x80;
const SHORT_ZEROS_MAX = 64;
const RANK_RUN_MAX = 4;
const SPARSE_RANK_MAX = 32;
/** How many steps an update takes in search of runs to join, from the run before the one that it split. */
const JOIN_STEPS = 5;

/** Steps through the runs. */
export class RunCursor {
  /** The run's first register. */
  first = 0;
  length = 0;
  rank = 0;
  /** Where the run's code is, and how many bytes it has. */
  offset = HEADER_BYTES;
  size = 0;
  previousOffset = HEADER_BYTES;

  /** Unchecked, it shows what a corrupt value holds. */
  constructor(
    private readonly bytes: Buffer,
    private readonly isChecked = true,
  ) {}

  /** Returns false after the last run, once it is sure that the runs covered every register. */
  advance(): boolean {
    const bytes = this.bytes;
    this.previousOffset = this.offset;
    this.offset += this.size;
    this.first += this.length;
    if (this.offset >= bytes.length) {
      if (this.isChecked && this.first !== REGISTER_COUNT) throw new CorruptHyperLogLog();
      return false;
    }
    const code = bytes[this.offset];
    this.size = sizeOf(code);
    this.rank = rankOf(code);
    if (this.rank > 0) this.length = rankRunOf(code);
    else this.length = 1 + (this.size === 1 ? code : ((code - LONG_ZEROS_TAG) << 8) | bytes[this.offset + 1]);
    const overruns = this.offset + this.size > bytes.length || this.first + this.length > REGISTER_COUNT;
    if (this.isChecked && overruns) throw new CorruptHyperLogLog();
    return true;
  }
}

/** The code for a run, which must fit one. An empty run has none. */
export function encodeRun(rank: number, length: number): number[] {
  if (length === 0) return [];
  if (rank > 0) return [RANK_TAG | ((rank - 1) << 2) | (length - 1)];
  return length <= SHORT_ZEROS_MAX ? [length - 1] : [LONG_ZEROS_TAG | ((length - 1) >>> 8), (length - 1) & 0xff];
}

/** The value with a register raised to `rank`: the same buffer if it was as high, and none if it has to be dense. */
export function raiseSparse(bytes: Buffer, index: number, rank: number): Buffer | undefined {
  if (rank > SPARSE_RANK_MAX) return undefined;
  const run = new RunCursor(bytes);
  while (run.first + run.length <= index) run.advance();
  if (run.rank >= rank) return bytes;

  const before = index - run.first;
  const codes = [
    ...encodeRun(run.rank, before),
    ...encodeRun(rank, 1),
    ...encodeRun(run.rank, run.length - before - 1),
  ];
  const growth = codes.length - run.size;
  if (growth > 0 && bytes.length + growth > SPARSE_BYTES_MAX) return undefined;

  const raised = Buffer.allocUnsafe(bytes.length + growth);
  bytes.copy(raised, 0, 0, run.offset);
  raised.set(codes, run.offset);
  bytes.copy(raised, run.offset + codes.length, run.offset + run.size);
  return joinRuns(raised, run.previousOffset);
}

/** Joins neighbouring runs of one rank in place, and returns what is left of the buffer. */
function joinRuns(bytes: Buffer, from: number): Buffer {
  let end = bytes.length;
  for (let at = from, step = 0; step < JOIN_STEPS && at + 1 < end; step++) {
    const rank = rankOf(bytes[at]);
    const length = rankRunOf(bytes[at]) + rankRunOf(bytes[at + 1]);
    if (rank > 0 && rank === rankOf(bytes[at + 1]) && length <= RANK_RUN_MAX) {
      bytes.copyWithin(at, at + 1, end--);
      bytes.set(encodeRun(rank, length), at);
    } else {
      at += sizeOf(bytes[at]);
    }
  }
  return bytes.subarray(0, end);
}

function sizeOf(code: number): number {
  return code >= LONG_ZEROS_TAG && code < RANK_TAG ? 2 : 1;
}

function rankOf(code: number): number {
  return code < RANK_TAG ? 0 : ((code - RANK_TAG) >>> 2) + 1;
}

function rankRunOf(code: number): number {
  return (code & (RANK_RUN_MAX - 1)) + 1;
}
