// A stream's IDs, counts and times. An ID is stored as its 16 bytes, as two lengths, or as two differences from another
// ID, which wrap at 64 bits.

import { INT64_MAX } from '../../../../protocol/numbers.js';
import { ID_BYTES, type IdHalf, idOf, msOf, type StreamId } from '../../../../structures/stream/index.js';
import { RdbError } from '../../error.js';
import type { RdbReader } from '../../reader.js';
import type { RdbWriter } from '../../writer.js';

export function halvesOf(id: StreamId): [ms: IdHalf, sequence: IdHalf] {
  return [msOf(id), msOf(id.slice(ID_BYTES / 2))];
}

export function writeId(out: RdbWriter, id: StreamId): void {
  for (const half of halvesOf(id)) out.bigLength(BigInt(half));
}

export function readId(reader: RdbReader): StreamId {
  return idOf(reader.bigLength(), reader.bigLength());
}

export function readRawId(reader: RdbReader): StreamId {
  return reader.raw(ID_BYTES).toString('latin1');
}

export function differenceOf(half: IdHalf, base: IdHalf): number | bigint {
  if (typeof half === 'number' && typeof base === 'number') return half - base;
  return BigInt.asIntN(64, BigInt(half) - BigInt(base));
}

export function sumOf(base: IdHalf, difference: number | bigint): IdHalf {
  const sum = typeof base === 'number' && typeof difference === 'number' ? base + difference : -1;
  return sum >= 0 && Number.isSafeInteger(sum) ? sum : BigInt.asUintN(64, BigInt(base) + BigInt(difference));
}

/** A client can set a count to the limit and then raise it. What is written must still be readable. */
export function writeCount(out: RdbWriter, count: bigint): void {
  out.bigLength(count > INT64_MAX ? INT64_MAX : count);
}

export function checkedCount(count: bigint): bigint {
  if (count > INT64_MAX) throw new RdbError(`a stream has the count ${count}, which is out of range`);
  return count;
}

export function readTime(reader: RdbReader): number {
  const time = reader.time();
  if (!Number.isSafeInteger(time)) throw new RdbError(`a stream has the time ${time}, which is out of range`);
  return time;
}

const NEVER = -1;

export function writeActiveTime(out: RdbWriter, activeAt: number | undefined): void {
  out.time(activeAt ?? NEVER);
}

export function readActiveTime(reader: RdbReader): number | undefined {
  const time = readTime(reader);
  return time === NEVER ? undefined : time;
}
