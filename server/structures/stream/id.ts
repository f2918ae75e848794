import type { Bytes } from '../bytes.js';

/**
 * An entry's id: its milliseconds and its sequence number, each as 8 bytes with the most significant first. So ids
 * compare with `<`, keep all 64 bits of both halves, and are already in the form that Redis's files use.
 */
export type StreamId = Bytes;

/** A bigint only where a number might not be exact. */
export type IdHalf = number | bigint;

/** Both ends are included. */
export interface IdRange {
  readonly min: StreamId;
  readonly max: StreamId;
}

export const ID_BYTES = 16;
export const ID_HALF_MAX = 2n ** 64n - 1n;
export const MIN_ID: StreamId = '\x00'.repeat(ID_BYTES);
export const MAX_ID: StreamId = '\xff'.repeat(ID_BYTES);
export const ALL_IDS: IdRange = { min: MIN_ID, max: MAX_ID };
export const NO_IDS: IdRange = { min: MAX_ID, max: MIN_ID };

const WORD = 2 ** 32;
/** A half whose upper word is below this is a safe integer. */
const SAFE_UPPER_WORD = 2 ** 21;

const scratch = Buffer.alloc(ID_BYTES);

export function idOf(ms: IdHalf, sequence: IdHalf): StreamId {
  writeHalf(ms, 0);
  writeHalf(sequence, 8);
  return scratch.toString('latin1');
}

export function msOf(id: StreamId): IdHalf {
  return halfAt(id, 0);
}

export function formatId(id: StreamId): Bytes {
  return `${halfAt(id, 0)}-${halfAt(id, 8)}`;
}

/** Undefined after the last id. */
export function nextId(id: StreamId): StreamId | undefined {
  return id === MAX_ID ? undefined : step(id, 1);
}

/** Undefined before the first id. */
export function previousId(id: StreamId): StreamId | undefined {
  return id === MIN_ID ? undefined : step(id, -1);
}

export function idsAfter(id: StreamId, max = MAX_ID): IdRange {
  return id === MAX_ID ? NO_IDS : { min: step(id, 1), max };
}

export function idsBefore(id: StreamId, min = MIN_ID): IdRange {
  return id === MIN_ID ? NO_IDS : { min, max: step(id, -1) };
}

function step(id: StreamId, by: 1 | -1): StreamId {
  const wrapped = by > 0 ? 0x00 : 0xff;
  scratch.write(id, 'latin1');
  let at = ID_BYTES;
  do scratch[--at] += by;
  while (scratch[at] === wrapped);
  return scratch.toString('latin1');
}

function writeHalf(half: IdHalf, at: number): void {
  if (typeof half === 'bigint') {
    scratch.writeBigUInt64BE(half, at);
  } else {
    scratch.writeUInt32BE(Math.floor(half / WORD), at);
    scratch.writeUInt32BE(half % WORD, at + 4);
  }
}

function halfAt(id: StreamId, at: number): IdHalf {
  const upper = wordAt(id, at);
  const lower = wordAt(id, at + 4);
  return upper < SAFE_UPPER_WORD ? upper * WORD + lower : (BigInt(upper) << 32n) + BigInt(lower);
}

/** Four bytes as an unsigned number, the most significant first. */
export function wordAt(bytes: Bytes, at: number): number {
  let word = 0;
  for (let i = at; i < at + 4; i++) word = word * 256 + bytes.charCodeAt(i);
  return word;
}

const ID_TEXT_BYTES_MAX = 127;
/** What C's `strtoull` reads, as Redis uses it, but for numbers below zero. */
const HALF = /^[ \t-\r]*(?:\+?\d+|-0+)$/;
const EXACT_DIGITS_MAX = 15;

function toHalf(text: string): IdHalf | undefined {
  if (!HALF.test(text)) return undefined;
  if (text.length <= EXACT_DIGITS_MAX) return Math.abs(Number(text));
  const half = BigInt(text);
  return half <= ID_HALF_MAX ? half : undefined;
}

/** Reads `ms-sequence`, or `ms` alone. */
export function toId(text: string, missingSequence: IdHalf = 0): StreamId | undefined {
  if (text.length > ID_TEXT_BYTES_MAX) return undefined;
  const dash = text.indexOf('-');
  const ms = toHalf(dash < 0 ? text : text.slice(0, dash));
  const sequence = dash < 0 ? missingSequence : toHalf(text.slice(dash + 1));
  return ms === undefined || sequence === undefined ? undefined : idOf(ms, sequence);
}
