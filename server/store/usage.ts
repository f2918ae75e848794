import type { Bytes } from '../structures/bytes.js';
import type { Slots } from './slots.js';

/** What eviction knows of the keys of one database. Asking counts as no use. */
export class KeyUsage {
  constructor(private readonly slots: Slots) {}

  /** The cost that the key was given. It is part of the data, and is kept and dropped as a deadline is. */
  costOf(key: Bytes): number | undefined {
    const slot = this.slots.find(key);
    return slot < 0 ? undefined : this.slots.table.costAt(slot);
  }

  /** Returns whether the key exists. The event is empty where the cost only comes along with a value. */
  setCost(key: Bytes, cost: number, event: string): boolean {
    const slots = this.slots;
    const slot = slots.find(key);
    if (slot < 0) return false;
    slots.table.setCostAt(slot, cost);
    slots.state.writableDraft.record(slots.change(key, event, slots.use(slot, 'update'), 'kept', []));
    return true;
  }

  /** Undefined too where the policy does not go by frequency. */
  frequencyOf(key: Bytes): number | undefined {
    const { state, table } = this.slots;
    const slot = state.useTracker?.frequencyAt ? table.values.slotOf(key) : -1;
    return slot < 0 ? undefined : state.useTracker?.frequencyAt?.(table, slot);
  }

  setFrequency(key: Bytes, frequency: number): void {
    const { state, table } = this.slots;
    const slot = table.values.slotOf(key);
    if (slot >= 0) state.useTracker?.setFrequencyAt?.(table, slot, frequency);
  }
}
