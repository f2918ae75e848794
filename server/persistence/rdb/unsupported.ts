// What Redis can store and Tidewatch cannot. Skipping it would lose data unseen, so each is refused by its name.

import { quoted, UnsupportedRdbError } from './error.js';
import { describeLaterVersion, isLaterVersion, isValkeyVersion, Opcode, RdbType } from './format.js';
import { refusalOfArray } from './lacked-types.js';
import { moduleTypeOf } from './module-id.js';
import type { RdbReader } from './reader.js';

function unknown(what: string, version: number): UnsupportedRdbError {
  const cause = isLaterVersion(version) ? `: ${describeLaterVersion(version)}` : '';
  return new UnsupportedRdbError(`${what} is not supported${cause}`);
}

/** For a value of a type that has no reader. */
export function refusalOfType(reader: RdbReader, type: number, version: number): UnsupportedRdbError {
  if (type === RdbType.array && !isValkeyVersion(version)) return refusalOfArray(reader);
  if (type !== RdbType.earlyModule) return unknown(`the value type ${type}`, version);
  return new UnsupportedRdbError(`the module type ${quoted(moduleTypeOf(reader.bigLength()).name)} is not supported`);
}

/** For a record of a file that is neither a key nor an aside. */
export function refusalOfOpcode(reader: RdbReader, opcode: number, version: number): UnsupportedRdbError {
  if (opcode !== Opcode.earlyFunctions) return unknown(`the opcode ${opcode}`, version);
  // Only the release candidates of Redis 7.0 wrote this, and Redis refuses it too.
  return new UnsupportedRdbError(`the function library ${quoted(reader.string())} is not supported`);
}
