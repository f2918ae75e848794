import { toInteger } from '../protocol/numbers.js';
import { DATABASE_COUNT } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';

/** Undefined for an argument that names no database, which its command will refuse. */
export function databaseNamedBy(text: Bytes): number | undefined {
  const db = toInteger(text);
  return db !== undefined && db >= 0 && db < DATABASE_COUNT ? db : undefined;
}
