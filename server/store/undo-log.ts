// The steps of the key tables and of some values since a savepoint. They are undone last to first, so every key returns to its very slot,
// and a SCAN that is under way keeps its promise.

import type { Bytes } from '../structures/bytes.js';
import type { KeyTable } from './key-table.js';
import type { Value } from './value.js';

interface Row {
  readonly key: Bytes;
  readonly value: Value;
  readonly usedAt: number;
  readonly deadline: number | undefined;
  /** One for each of the table's columns. */
  readonly cells: readonly number[];
}

export class UndoLog {
  readonly #steps: (() => void)[] = [];

  get length(): number {
    return this.#steps.length;
  }

  add(step: () => void): void {
    this.#steps.push(step);
  }

  /** For a value that was changed in place. */
  didGrow(table: KeyTable, bytes: number): void {
    if (bytes === 0) return;
    this.#steps.push(() => {
      table.entryBytes -= bytes;
    });
  }

  willAdd(table: KeyTable): void {
    this.#steps.push(() => table.removeAt(table.values.size - 1));
  }

  /** The slot's value, deadline or cost. */
  willChange(table: KeyTable, slot: number): void {
    const { key, value, deadline } = rowAt(table, slot);
    const cost = table.costAt(slot);
    this.#steps.push(() => {
      table.replaceAt(slot, value);
      table.setCostAt(slot, cost);
      if (deadline === undefined) table.deadlines.delete(key);
      else table.deadlines.set(key, deadline);
    });
  }

  willRemove(table: KeyTable, slot: number): void {
    const row = rowAt(table, slot);
    this.#steps.push(() => {
      append(table, row);
      if (slot === table.values.size - 1) return;
      // The key that took its slot came from the top. Removing that one makes the two change places again.
      const moved = rowAt(table, slot);
      table.removeAt(slot);
      append(table, moved);
    });
  }

  undoTo(length: number): void {
    for (const step of this.#steps.splice(length).reverse()) step();
    // Undoing was reported too.
    this.#steps.length = length;
  }
}

function rowAt(table: KeyTable, slot: number): Row {
  const key = table.values.keyAt(slot);
  const cells = table.columns.map((column) => column.get(slot));
  return {
    key,
    value: table.values.valueAt(slot),
    usedAt: table.usedAt.get(slot),
    deadline: table.deadlineOf(key),
    cells,
  };
}

function append(table: KeyTable, { key, value, usedAt, deadline, cells }: Row): void {
  table.add(key, value, usedAt);
  for (const [index, cell] of cells.entries()) table.columns[index].set(table.values.size - 1, cell);
  if (deadline !== undefined) table.deadlines.set(key, deadline);
}
