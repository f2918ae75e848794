// `tidewatch/module`: what the author of a module imports. docs/modules.md is the manual.
//
// The server may be another copy of this code, as it is in the bundled command. So nothing here has state, and the
// server knows definitions and replies by their shape, never by their class.

import type { CommandSpec } from '../../core/command.js';
import type { Args } from '../../protocol/arguments.js';
import type { Double, MapReply, NULL_ARRAY, Pairs, ReplyError, SetReply, Status } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';

export {
  type KeyFlag,
  type KeyPosition,
  type KeySpec,
  keyAt,
  keysCountedAt,
  keysFrom,
} from '../../core/key-specs.js';
export { ArgumentCursor } from '../../protocol/arguments.js';
export { parseDouble, parseInt64, parseInteger } from '../../protocol/numbers.js';
export { Double, NULL_ARRAY, OK, Pairs, ReplyError, Status } from '../../protocol/reply.js';
export { bytesOfText, textOfBytes } from '../../structures/bytes.js';
export type { Args, Bytes };

export const MODULE_FLAGS = [
  ...(['readonly', 'write', 'denyoom', 'fast', 'admin', 'noscript', 'loading', 'stale'] as const),
  ...(['skip_monitor', 'skip_slowlog', 'no_multi', 'no_mandatory_keys'] as const),
] as const;

export type ModuleFlag = (typeof MODULE_FLAGS)[number];

export type Argument = Bytes | number | bigint | Uint8Array;

/** A command's reply as `call` gives it: a status is a string, a double a number, and a pair an array of two. */
export type Result = Bytes | number | bigint | boolean | null | Result[] | Map<Result, Result>;

/** What a handler may return. A number with a fraction is a double, and undefined is null. */
export type ModuleReply =
  | (Argument | boolean | null | undefined)
  | (readonly ModuleReply[] | ReadonlySet<ModuleReply> | ReadonlyMap<ModuleReply, ModuleReply>)
  | (Status | ReplyError | Double | MapReply | SetReply | Pairs | typeof NULL_ARRAY);

/** A type of value. The store holds only what `encode` returns, and each command gets a value of its own from that. */
export interface ValueType<T> {
  /** As TYPE gives it. */
  readonly name: string;
  /** Of the encoding. It is stored with each value, and `decode` is never given a later one. By default 0. */
  readonly version?: number;
  create(): T;
  /** A string is stored as UTF-8. */
  encode(value: T): Uint8Array | string;
  decode(bytes: Buffer, version: number): T;
  /** A key whose value is left empty is removed. */
  isEmpty?(value: T): boolean;
}

/** What a handler works with. It does nothing once the handler has returned. */
export interface ModuleContext {
  readonly dbIndex: number;
  /** The caller's version of RESP. It is 3 for a watch. */
  readonly protocol: 2 | 3;
  /** In milliseconds since 1970. It stands still through a command. A read that uses it cannot be watched. */
  readonly now: number;
  /** A number in [0, 1). A read that uses it cannot be watched. */
  readonly random: () => number;
  /** Runs a command on data, and throws its error if it has one. An array stands for its items. */
  readonly call: (...args: (Argument | readonly Argument[])[]) => Result;
  /** As GET. */
  readonly get: (key: Bytes) => Bytes | null;
  /** As SET with KEEPTTL. */
  readonly set: (key: Bytes, value: Argument) => void;
  /** The key's value. Changing it changes nothing in the store. */
  readonly read: <T>(key: Bytes, type: ValueType<T>) => T | undefined;
  /** The key's value, to be changed in place before the handler returns. A missing one is created. */
  readonly write: <T>(key: Bytes, type: ValueType<T>) => T;
  /** Replaces whatever the key holds, and keeps its deadline. */
  readonly replace: <T>(key: Bytes, type: ValueType<T>, value: T) => void;
  /** Throws NOPERM unless the caller has that right. Every use of a key checks this by itself. */
  readonly demand: (key: Bytes, right: 'read' | 'write') => void;
}

type SharedFields = 'summary' | 'syntax' | 'arity' | 'keys' | 'findKeys' | 'categories' | 'unwatchable' | 'unordered';

/** The fields are those of the built-in commands. */
export interface CommandDefinition extends Partial<Pick<CommandSpec, SharedFields | 'isSecret'>> {
  readonly name: string;
  /** A command needs `readonly` or `write` to reach the data. */
  readonly flags?: readonly ModuleFlag[];
  readonly subcommands?: readonly Omit<CommandDefinition, 'subcommands'>[];
  /** Synchronous. If it throws, all that it did is taken back. */
  readonly run?: (context: ModuleContext, args: Args) => ModuleReply;
}

export interface ModuleDefinition {
  readonly name: string;
  /** For MODULE LIST. By default 1. */
  readonly version?: number;
  readonly commands?: readonly CommandDefinition[];
  readonly types?: readonly ValueType<unknown>[];
  /** Called when the module is unloaded, is refused after all, or the server closes. */
  readonly onUnload?: () => void;
}

/** What a module's file exports by default. A function gets the arguments of the load. */
export type ModuleSource = ModuleDefinition | ((args: string[]) => ModuleDefinition | Promise<ModuleDefinition>);

export function defineCommand(command: CommandDefinition): CommandDefinition {
  return command;
}

export function defineType<T>(type: ValueType<T>): ValueType<T> {
  return type;
}

export function defineModule(module: ModuleSource): ModuleSource {
  return module;
}
