import type { Bytes } from '../../structures/bytes.js';
import type { ReadonlyMemberSet } from '../../structures/member-set.js';
import { pickSlot, pickSlots } from '../random-picks.js';

/** Up to `count` different members. A negative count gives exactly that many, with repeats. */
export function pickMembers(set: ReadonlyMemberSet, count: number, random: () => number): Bytes[] {
  if (count === 1) return [set.keyAt(pickSlot(set.size, random))];
  if (count >= set.size) return set.members();
  return pickSlots(set.size, count, random).map((slot) => set.keyAt(slot));
}
