// The records of a file that hold no data of ours: hints, what modules keep beside the keys, and a cluster's state.

import { HASH_SLOT_COUNT, hashSlotOf } from '../../../common/hash-slot.js';
import type { Bytes } from '../../structures/bytes.js';
import { quoted, RdbError } from './error.js';
import { isValkeyVersion, Opcode } from './format.js';
import { skipKeyMetadata, skipModuleFields } from './module-data.js';
import type { RdbReader } from './reader.js';
import { refusalOfOpcode } from './unsupported.js';

/** Hints say how large tables will be and how keys were used. This is how many lengths follow each. */
const HINT_LENGTHS = new Map<number, number>([
  [Opcode.idleSeconds, 1],
  [Opcode.sizeHints, 2],
  [Opcode.slotInfo, 3],
]);
/** A file can name any number of modules. Further ones are not told of. */
const WARNINGS_MAX = 32;

export class Asides {
  readonly warnings = new Set<string>();
  #importedSlots: Uint8Array | undefined;

  constructor(
    private readonly reader: RdbReader,
    private readonly version: number,
  ) {}

  /** Reads what follows the opcode. */
  skip(opcode: number): void {
    const { reader, version } = this;
    if (opcode === Opcode.frequency) {
      reader.byte();
    } else if (opcode === Opcode.slotImport && isValkeyVersion(version)) {
      this.#readSlotImport();
    } else if (opcode === Opcode.keyMetadata) {
      skipKeyMetadata(reader);
      this.warn('the metadata that modules have attached to keys is left out');
    } else {
      const lengths = HINT_LENGTHS.get(opcode);
      if (lengths === undefined) throw refusalOfOpcode(reader, opcode, version);
      for (let left = lengths; left > 0; left--) reader.bigLength();
    }
  }

  /** Reads what follows the id of a module's own data. */
  skipModuleData(name: string): void {
    skipModuleFields(this.reader);
    this.warn(`what the module ${quoted(name)} keeps beside the keys is left out`);
  }

  /** Whether the key is a copy that a Valkey node was still importing. Valkey shows none of those to its clients. */
  isInTransit(key: Bytes): boolean {
    if (!this.#importedSlots?.[hashSlotOf(key)]) return false;
    this.warn('the keys of an unfinished import of cluster slots are left out, since another node still owns them');
    return true;
  }

  warn(warning: string): void {
    if (this.warnings.size < WARNINGS_MAX) this.warnings.add(warning);
  }

  #readSlotImport(): void {
    const { reader } = this;
    this.#importedSlots ??= new Uint8Array(HASH_SLOT_COUNT);
    // The job's name.
    reader.skipString();
    for (let left = reader.length(); left > 0; left--) {
      const [first, last] = [reader.length(), reader.length()];
      if (first > last || last >= HASH_SLOT_COUNT) throw new RdbError(`${first}-${last} is no range of hash slots`);
      this.#importedSlots.fill(1, first, last + 1);
    }
  }
}
