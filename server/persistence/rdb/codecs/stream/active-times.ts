// When each consumer last got an entry. The form that Redis 7.0 reads has no place for that, so there it is a note:
// one time for each consumer, in the order in which they are written.

import { type Bytes, bufferOf } from '../../../../structures/bytes.js';
import type { ReadonlyStream, Stream } from '../../../../structures/stream/index.js';
import { RdbError } from '../../error.js';
import { RdbReader } from '../../reader.js';
import { RdbWriter } from '../../writer.js';
import { readActiveTime, writeActiveTime } from './numbers.js';

/** Without them, a consumer counts as active when it was last seen. */
export function hasActiveTimes(stream: ReadonlyStream): boolean {
  for (const group of stream.groups()) {
    for (const { seenAt, activeAt } of group.consumers()) if (activeAt !== seenAt) return true;
  }
  return false;
}

export function noteOfActiveTimes(stream: ReadonlyStream): Bytes | undefined {
  if (!hasActiveTimes(stream)) return undefined;
  const out = new RdbWriter();
  for (const group of stream.groups()) for (const { activeAt } of group.consumers()) writeActiveTime(out, activeAt);
  return out.take().toString('latin1');
}

export function applyActiveTimes(stream: Stream, note: Bytes): void {
  const reader = RdbReader.of(bufferOf(note));
  for (const { name: groupName } of Array.from(stream.groups())) {
    const group = stream.openGroup(groupName);
    for (const { name } of Array.from(group?.consumers() ?? [])) group?.markActive(name, readActiveTime(reader));
  }
  if (!reader.isAtEnd) throw new RdbError("a stream's note has more times than it has consumers");
}
