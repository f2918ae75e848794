import { willLookUp, willSort } from '../allowance.js';
import type { Bytes } from '../bytes.js';
import { Dict } from '../dict.js';
import { cellOfName, EMPTY_OBJECT, FLAT_MEMBERS_MAX, JsonObject, type JsonValue } from './value.js';

/** Gathers an object's members as they are read. Of two with one name, the first gives the place and the last the value. */
export class Members {
  readonly #cells: JsonValue[] = [];
  #cellsByName: Dict<number> | undefined;

  add(name: Bytes, value: JsonValue): void {
    const cells = this.#cells;
    if (!this.#cellsByName && cells.length > 2 * FLAT_MEMBERS_MAX) {
      this.#cellsByName = new Dict();
      for (let at = 0; at < cells.length; at += 2) this.#cellsByName.append(cells[at] as Bytes, at);
    }
    if (this.#cellsByName) willLookUp(name, 2);
    const at = this.#cellsByName ? (this.#cellsByName.get(name) ?? -1) : cellOfName(cells, name);
    if (at >= 0) {
      cells[at + 1] = value;
    } else {
      this.#cellsByName?.append(name, cells.length);
      cells.push(name, value);
    }
  }

  finish(): JsonObject {
    if (this.#cellsByName) willSort(this.#cellsByName.size);
    return this.#cells.length === 0 ? EMPTY_OBJECT : JsonObject.of(this.#cells);
  }
}
