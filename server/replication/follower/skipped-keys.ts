// Keeps the stand-ins of skipped keys in step with the primary's stream.
//
// Without its contents, a follower cannot see that a vector set or an array has lost its last element. So a stand-in
// can outlive its key. A primary passes on only writes that took effect, and so the stream shows this once it matters:
// a command that needs the key absent, or of a type that we have, proves that the skipped one is gone.

import type { Command } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Deferred } from '../../core/deferred.js';
import { quoted, RdbError } from '../../persistence/rdb/error.js';
import { Opcode, RdbType } from '../../persistence/rdb/format.js';
import { LackedTypeError } from '../../persistence/rdb/lacked-types.js';
import { readPayload, writePayload } from '../../persistence/rdb/payload.js';
import type { Executor } from '../../pipeline/executor.js';
import type { Args } from '../../protocol/arguments.js';
import { toInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { assert } from '../../runtime/assert.js';
import { SkippedKeyError } from '../../store/skipped.js';
import { typeNameOf } from '../../store/value.js';
import { type Bytes, bufferOf } from '../../structures/bytes.js';
import { SkippedValue, UNKNOWN_TYPE } from '../../structures/extension/skipped.js';
import { JSON_TYPE_NAME } from '../../structures/json/document.js';
import type { ForeignWrite } from './foreign-commands.js';

const LACKED_PAYLOAD_STARTS = new Set<number | undefined>([RdbType.module, RdbType.array, Opcode.keyMetadata]);

const indexOfWord = (args: Args, word: string, from: number): number =>
  args.findLastIndex((arg, at) => at >= from && arg.toLowerCase() === word);

/** For the writes that do nothing where a key exists, those keys. `db` is set where they are in another database. */
const NEEDS_ABSENT: Readonly<Record<string, (args: Args, keys: Bytes[]) => { keys: Args; db?: Bytes }>> = {
  set: (args, keys) => ({ keys: indexOfWord(args, 'nx', 3) < 0 ? [] : keys }),
  setnx: (_, keys) => ({ keys }),
  msetnx: (_, keys) => ({ keys }),
  restore: (_, keys) => ({ keys }),
  'restore-asking': (_, keys) => ({ keys }),
  renamenx: (args) => ({ keys: [args[2]] }),
  move: (args) => ({ keys: [args[1]], db: args[2] }),
  copy(args) {
    const at = indexOfWord(args, 'db', 3);
    return { keys: [args[2]], db: at < 0 ? undefined : args[at + 1] };
  },
};

export function standInPayloadOf(typeName: string): Bytes {
  return Buffer.concat([...writePayload(new SkippedValue(typeName))]).toString('latin1');
}

/** The name of its type, for a payload of RESTORE whose type we lack. */
export function lackedTypeIn(payload: Bytes): string | undefined {
  if (!LACKED_PAYLOAD_STARTS.has(payload.charCodeAt(0))) return undefined;
  try {
    readPayload(bufferOf(payload));
  } catch (error) {
    if (error instanceof LackedTypeError) return error.typeName;
    // RESTORE itself says what else is wrong.
    if (!(error instanceof RdbError)) throw error;
  }
  return undefined;
}

/** Every change is made by a command, which is how it reaches the log. */
export class SkippedKeys {
  constructor(
    private readonly context: Context,
    private readonly executor: Executor,
  ) {}

  /** Returns why it cannot be skipped, or the error of making a stand-in. */
  skip({ typeNames, keys }: ForeignWrite): string | ReplyError | undefined {
    const { db } = this.context;
    for (const key of keys) {
      const value = db.peek(key);
      if (value !== undefined && !(value instanceof SkippedValue)) {
        return `it may change the ${typeNameOf(value)} ${quoted(key)}, so it cannot be skipped`;
      }
    }
    for (const key of keys) {
      const value = db.peek(key);
      if (value !== undefined && mayBeOneOf(typeNames, typeNameOf(value))) continue;
      const result = this.#call(['RESTORE', key, '0', standInPayloadOf(typeNames[0]), 'REPLACE']);
      if (result instanceof ReplyError) return result;
    }
    return undefined;
  }

  /** Runs a command that we have, after it has removed the stand-ins which the command proves to be stale. */
  run(command: Command, args: Args): Reply | Deferred {
    const { context, executor } = this;
    if (Object.hasOwn(NEEDS_ABSENT, command.name) && context.store.skippedKeyCount > 0) {
      const { keys, db } = NEEDS_ABSENT[command.name](args, keysOf(command, args));
      this.#remove(keys, db === undefined ? context.dbIndex : (toInteger(db) ?? -1), () => true);
    }
    const result = executor.call(context, command, args);
    if (!(result instanceof SkippedKeyError)) return result;
    if (this.#editsSkippedDocument(command, args)) return null;
    // A module that we know nothing of may have made a value of a type that we have. Then the command fails again.
    this.#remove(keysOf(command, args), context.dbIndex, ({ typeName }) => typeName !== UNKNOWN_TYPE);
    return executor.call(context, command, args);
  }

  delete(key: Bytes): void {
    this.#call(['DEL', key]);
  }

  /** A document in a form that we cannot read stays skipped, until a command replaces or removes it whole. */
  #editsSkippedDocument({ group, name }: Command, [, key, path = '$']: Args): boolean {
    if (group !== 'json' || name === 'json.mset') return false;
    const value = this.context.db.peek(key);
    const isWhole = /^json\.(set|del|forget)$/.test(name) && /^[$.]$/.test(path);
    return value instanceof SkippedValue && value.typeName === JSON_TYPE_NAME && !isWhole;
  }

  #remove(keys: Args, dbIndex: number, isStale: (value: SkippedValue) => boolean): void {
    const { context } = this;
    const selected = context.dbIndex;
    if (!context.store.databases[dbIndex]) return;
    context.dbIndex = dbIndex;
    for (const key of keys) {
      const value = context.db.peek(key);
      if (value instanceof SkippedValue && isStale(value)) this.delete(key);
    }
    context.dbIndex = selected;
  }

  #call(args: Args): Reply | Deferred {
    const command = this.context.commands.findBuiltIn(args);
    assert(command, 'DEL and RESTORE are built in');
    return this.executor.callUncounted(this.context, command, args);
  }
}

function keysOf(command: Command, args: Args): Bytes[] {
  return command.keyPositions(args).map(({ index }) => args[index]);
}

function mayBeOneOf(typeNames: readonly string[], typeName: string): boolean {
  return typeName === UNKNOWN_TYPE || typeNames.includes(UNKNOWN_TYPE) || typeNames.includes(typeName);
}
