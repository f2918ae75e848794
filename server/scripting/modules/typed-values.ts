// The values of modules' types, as one run of a handler sees them.
//
// The store holds only encoded bytes, which never change. A handler gets a value decoded for it alone, so nothing that
// it does to one, now or later, can reach a fork, a copy or another command. A value that was opened for writing is
// encoded again and logged as a RESTORE, which any server can repeat without the module.

import type { Context } from '../../core/context.js';
import { MEMORY_FULL, type MemoryGuard } from '../../memory/guard.js';
import { writePayload } from '../../persistence/rdb/payload.js';
import { WRONG_TYPE_ERROR } from '../../protocol/errors.js';
import { ReplyError } from '../../protocol/reply.js';
import type { ReadonlyValue } from '../../store/value.js';
import { type Bytes, bufferOf } from '../../structures/bytes.js';
import { OpaqueValue } from '../../structures/extension/opaque.js';
import type { ValueType } from './api.js';
import { bytesOfArray, refusePromise } from './conversions.js';

/** Every write logs the whole value. One that would make it larger is an error. */
const VALUE_BYTES_MAX = 64 * 1024 * 1024;

interface OpenValue<T = unknown> {
  readonly type: ValueType<T>;
  readonly value: T;
  /** What the key held when this was last in step with it. */
  stored: ReadonlyValue | undefined;
}

function isOfType<T>(open: OpenValue, type: ValueType<T>): open is OpenValue<T> {
  return open.type.name === type.name;
}

function isSame(a: ReadonlyValue | undefined, b: ReadonlyValue | undefined): boolean {
  if (!(a instanceof OpaqueValue && b instanceof OpaqueValue)) return a === b;
  return a.typeName === b.typeName && a.version === b.version && a.bytes === b.bytes;
}

function decode<T>(stored: ReadonlyValue, type: ValueType<T>): T {
  if (!(stored instanceof OpaqueValue) || stored.typeName !== type.name) throw WRONG_TYPE_ERROR;
  if (stored.version > (type.version ?? 0)) {
    throw new ReplyError(`the value has version ${stored.version} of '${type.name}', which is later than the module's`);
  }
  const value = type.decode(bufferOf(stored.bytes), stored.version);
  refusePromise(value);
  return value;
}

/** Undefined for an empty value. */
function encode({ type, value }: OpenValue): OpaqueValue | undefined {
  if (type.isEmpty?.(value)) return undefined;
  const encoded = type.encode(value);
  refusePromise(encoded);
  const bytes = typeof encoded === 'string' ? Buffer.from(encoded) : encoded;
  if (!(bytes instanceof Uint8Array)) throw new TypeError(`'${type.name}' must encode to a string or a Uint8Array`);
  if (bytes.length > VALUE_BYTES_MAX) {
    throw new ReplyError(`a value of '${type.name}' may take at most ${VALUE_BYTES_MAX} bytes`);
  }
  return new OpaqueValue(type.name, type.version ?? 0, bytesOfArray(bytes));
}

export class TypedValues {
  readonly #memory: MemoryGuard;
  readonly #context: Context;
  readonly #event: string;
  readonly #open = new Map<Bytes, OpenValue>();

  /** `event` names the writes in keyspace notifications. */
  constructor(memory: MemoryGuard, context: Context, event: string) {
    this.#memory = memory;
    this.#context = context;
    this.#event = event;
  }

  read<T>(key: Bytes, type: ValueType<T>): T | undefined {
    this.save([key]);
    const stored = this.#context.db.get(key);
    return stored === undefined ? undefined : decode(stored, type);
  }

  write<T>(key: Bytes, type: ValueType<T>): T {
    const open = this.#open.get(key);
    if (open && isOfType(open, type)) return open.value;
    this.save([key]);
    const stored = this.#context.db.get(key);
    const value = stored === undefined ? type.create() : decode(stored, type);
    this.#open.set(key, { type, value, stored });
    return value;
  }

  replace<T>(key: Bytes, type: ValueType<T>, value: T): void {
    this.#open.set(key, { type, value, stored: this.#context.db.peek(key) });
  }

  /** Stores what changed in the open values of these keys, or of all. They stay open. */
  save(keys: Iterable<Bytes> = this.#open.keys()): void {
    for (const key of keys) {
      const open = this.#open.get(key);
      const value = open && encode(open);
      if (!open || isSame(value, open.stored)) continue;
      this.#store(key, value);
      open.stored = value;
    }
  }

  /** After a command that may have replaced these keys, or any: a value that is no longer its key's is let go. */
  review(keys: Iterable<Bytes> = this.#open.keys()): void {
    for (const key of keys) {
      const open = this.#open.get(key);
      if (open && !isSame(open.stored, this.#context.db.peek(key))) this.#open.delete(key);
    }
  }

  #store(key: Bytes, value: OpaqueValue | undefined): void {
    const { store, db } = this.#context;
    if (value && !this.#memory.canGrow(value.memoryBytes)) throw MEMORY_FULL;
    let effect = ['DEL', key];
    if (value && store.draft.recordsEffects) {
      const payload = Buffer.concat([...writePayload(value)]).toString('latin1');
      effect = ['RESTORE', key, String(BigInt(db.deadlineOf(key) ?? 0)), payload, 'REPLACE', 'ABSTTL'];
    }
    if (value) db.setKeepingDeadline(key, value, this.#event);
    else db.delete(key);
    store.endCommand(db.index, effect);
  }
}
