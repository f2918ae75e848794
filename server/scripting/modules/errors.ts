import { type Bytes, bytesOfText } from '../../structures/bytes.js';

/** Why a module or a command cannot be added or removed. */
export class ModuleError extends Error {
  override readonly name = 'ModuleError';
}

const WIDE_CHARACTER = /[\u0100-\uffff]/;

export function isBytes(string: string): boolean {
  return !WIDE_CHARACTER.test(string);
}

/** A message mostly quotes arguments, which are bytes already. */
export function bytesOfMessage(message: string): Bytes {
  return isBytes(message) ? message : bytesOfText(message);
}
