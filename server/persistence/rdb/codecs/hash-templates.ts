// Redis 8.10 lets hashes with the same fields share one list of their names, a template. Here they are plain hashes.
//
// A file lists its templates first, and each hash names one by its id. A payload of DUMP carries the names itself.

import type { Bytes } from '../../../structures/bytes.js';
import { Hash } from '../../../structures/hash.js';
import { quoted, RdbError } from '../error.js';
import { isValkeyVersion, RdbType } from '../format.js';
import { ELEMENT_BYTES, type Packed } from '../packed/block.js';
import { readListpack } from '../packed/listpack.js';
import type { RdbReader } from '../reader.js';
import type { ValueReader } from './codec.js';

const VERSION_MIN = 15;
const NamesForm = { listpack: 0, strings: 1 } as const;

function readStrings(reader: RdbReader, count: number): Bytes[] {
  const strings: Bytes[] = [];
  while (strings.length < count) {
    reader.unfold(ELEMENT_BYTES);
    strings.push(reader.string());
  }
  return strings;
}

function readNames(reader: RdbReader): readonly Packed[] {
  const form = reader.length();
  if (form === NamesForm.listpack) return readListpack(reader);
  if (form === NamesForm.strings) return readStrings(reader, reader.length());
  throw new RdbError(`no list of a hash's fields has the form ${form}`);
}

function hashOf(names: readonly Packed[], values: readonly Packed[]): Hash {
  if (names.length !== values.length)
    throw new RdbError(`a hash has ${names.length} fields and ${values.length} values`);
  const hash = new Hash();
  for (const [at, name] of names.entries()) {
    const field = String(name);
    if (!hash.set(field, String(values[at]))) throw new RdbError(`a hash has the field ${quoted(field)} twice`);
  }
  return hash;
}

export const TEMPLATE_HASH_READERS: Readonly<Record<number, ValueReader>> = {
  // A listpack of values begins with the template's id.
  [RdbType.templateHashListpack]: (reader) => hashOf(readNames(reader), readListpack(reader).slice(1)),
  [RdbType.templateHash](reader) {
    const names = readNames(reader);
    return hashOf(names, readStrings(reader, names.length));
  },
};

/** Those of one file. */
export class HashTemplates {
  readonly areAllowed: boolean;
  readonly #byId = new Map<string, readonly Bytes[]>();

  constructor(version: number) {
    this.areAllowed = version >= VERSION_MIN && !isValkeyVersion(version);
  }

  readTemplate(reader: RdbReader): void {
    const id = String(reader.bigLength());
    const names = readStrings(reader, reader.length());
    if (names.length === 0 || this.#byId.has(id)) throw new RdbError(`the hash template ${id} is empty or comes twice`);
    this.#byId.set(id, names);
  }

  /** Undefined, with nothing read, for a type that names no template. */
  readHash(reader: RdbReader, type: number): Hash | undefined {
    if (!this.areAllowed) return undefined;
    if (type === RdbType.templateHashListpackById) {
      const elements = readListpack(reader);
      return hashOf(this.#namesOf(elements[0]), elements.slice(1));
    }
    if (type !== RdbType.templateHashById) return undefined;
    const names = this.#namesOf(reader.bigLength());
    return hashOf(names, readStrings(reader, names.length));
  }

  #namesOf(id: Packed): readonly Bytes[] {
    const names = this.#byId.get(String(id));
    if (!names) throw new RdbError(`a hash names the template ${quoted(String(id))}, which the file lacks`);
    return names;
  }
}
