import type { Bytes } from '../../structures/bytes.js';

const QUOTED_BYTES_MAX = 100;

/** RDB data that is malformed, or that holds something which Tidewatch cannot. */
export class RdbError extends Error {
  override readonly name: string = 'RdbError';
}

/** RDB data that may well be sound. */
export class UnsupportedRdbError extends RdbError {}

/** A key or a field as a message may show it: short, and in printable ASCII. */
export function quoted(bytes: Bytes): string {
  const shown = bytes
    .slice(0, QUOTED_BYTES_MAX)
    .replace(/[^ -~]|["\\]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
  return `"${shown}"${bytes.length > QUOTED_BYTES_MAX ? '...' : ''}`;
}
