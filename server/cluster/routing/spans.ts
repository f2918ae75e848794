import { z } from 'zod';
import { HASH_SLOT_COUNT, hashSlotOf } from '../../../common/hash-slot.js';
import type { Command } from '../../core/command.js';
import type { Args } from '../../protocol/arguments.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';

const BAD_SLOT = new ReplyError('Invalid or out of range slot');

export const LAST_SLOT = HASH_SLOT_COUNT - 1;
const slotSchema = z.int().min(0).max(LAST_SLOT);

/** Hash slots from `start` to `end`, both included, as Redis counts them. */
export const spanSchema = z.object({ start: slotSchema, end: slotSchema });
export type Span = Readonly<z.output<typeof spanSchema>>;
export const ALL_SLOTS: Span = { start: 0, end: LAST_SLOT };

export function covers({ start, end }: Span, slot: number): boolean {
  return start <= slot && slot <= end;
}

export function parseHashSlot(text: Bytes): number {
  const slot = parseInteger(text, BAD_SLOT);
  if (!covers(ALL_SLOTS, slot)) throw BAD_SLOT;
  return slot;
}

export function textOfSpan({ start, end }: Span): string {
  return start === end ? String(start) : `${start}-${end}`;
}

/** Adds up what a table holds for each slot. */
export function sumOver(bySlot: ArrayLike<number>, { start, end }: Span): number {
  let sum = 0;
  for (let slot = start; slot <= end; slot++) sum += bySlot[slot];
  return sum;
}

/** All slots, as the longest spans within which `valueAt` stays the same. */
export function runsOf<T>(valueAt: (slot: number) => T): (Span & { value: T })[] {
  const runs: { start: number; end: number; value: T }[] = [];
  for (let slot = 0; slot <= LAST_SLOT; slot++) {
    const value = valueAt(slot);
    const last = runs.at(-1);
    if (last && last.value === value) last.end = slot;
    else runs.push({ start: slot, end: slot, value });
  }
  return runs;
}

/** Where a request belongs: in one slot, nowhere since it names no key, or in several. */
export type Placement = number | 'none' | 'several';

export function joinPlacements(a: Placement, b: Placement): Placement {
  if (a === 'none' || a === b) return b;
  return b === 'none' ? a : 'several';
}

/** Shard channels count as keys. */
export function placementOf(command: Command, args: Args): Placement {
  let placement: Placement = 'none';
  for (const { index } of command.keyPositions(args)) placement = joinPlacements(placement, hashSlotOf(args[index]));
  return placement;
}
