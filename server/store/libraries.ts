// Function libraries as data: source code by name, in the store's metadata. Saving and loading them needs no Lua.

import { encodingOf } from '../config/text-file.js';
import { ReplyError } from '../protocol/reply.js';
import { type Bytes, bufferOf } from '../structures/bytes.js';
import { splitInline } from '../structures/inline.js';
import { type Entry, metadataEntry } from './entries.js';
import { METADATA_DB } from './metadata.js';
import type { Store } from './store.js';

export const FUNCTIONS_SECTION = 'functions';
const ENTRY_PREFIX = metadataEntry(FUNCTIONS_SECTION, '', '').key;
const NAME_OPTION = 'name=';
/** The line is read again for each EVAL that is checked before it runs. A longer one is refused. */
const SHEBANG_BYTES_MAX = 4096;

export interface Library {
  readonly name: Bytes;
  /** With its first line, which names it. */
  readonly code: Bytes;
}

/** The words of the first line of a script or library, such as `#!lua name=tools`. */
export function shebangOf(code: Bytes): Bytes[] | 'unended' | 'malformed' {
  const end = code.indexOf('\n');
  if (end < 0) return 'unended';
  return (end <= SHEBANG_BYTES_MAX && splitInline(code.slice(0, end))) || 'malformed';
}

/** Redis refuses such code too, but does not say why. Undefined where the way that it was saved is not at fault. */
export function faultOfSaving(code: Bytes): string | undefined {
  if (code.startsWith('\xef\xbb\xbf')) return 'the code starts with a byte-order mark; save it as UTF-8 without one';
  if (encodingOf(bufferOf(code.slice(0, 2))) !== 'utf-8') {
    return 'the code is in UTF-16; save it as UTF-8 without a byte-order mark';
  }
  const endsLinesInCr = code.startsWith('#!') && code.includes('\r') && !code.includes('\n');
  return endsLinesInCr ? 'its lines end in CR alone; save it with LF or CRLF' : undefined;
}

/** Redis's message, and then the cause if that is how the code was saved. */
export function refusalOfCode(message: string, code: Bytes): ReplyError {
  const fault = faultOfSaving(code);
  return new ReplyError(fault ? `${message}: ${fault}` : message);
}

export function checkName(name: Bytes): void {
  if (/^\w+$/.test(name)) return;
  throw new ReplyError(
    'Library names can only contain letters, numbers, or underscores(_) and must be at least one character long',
  );
}

/** Throws a ReplyError unless the code starts as `#!lua name=…`. */
export function libraryOf(code: Bytes): Library {
  if (!code.startsWith('#!')) throw refusalOfCode('Missing library metadata', code);
  const words = shebangOf(code);
  if (typeof words === 'string') throw refusalOfCode('Invalid library metadata', code);
  const [marker, ...options] = words;
  let name: Bytes | undefined;
  for (const option of options) {
    if (!option.toLowerCase().startsWith(NAME_OPTION)) throw new ReplyError(`Invalid metadata value given: ${option}`);
    if (name !== undefined) throw new ReplyError('Invalid metadata value, name argument was given multiple times');
    name = option.slice(NAME_OPTION.length);
  }
  if (name === undefined) throw new ReplyError('Library name was not given');
  checkName(name);
  if (marker.toLowerCase() !== '#!lua') throw new ReplyError(`Engine '${marker.slice(2)}' not found`);
  return { name, code };
}

export function libraryEntry({ name, code }: Library): Entry<Bytes> {
  return metadataEntry(FUNCTIONS_SECTION, name, code);
}

/** Undefined for a key, and for other metadata. */
export function libraryIn({ db, key, value }: Entry): Library | undefined {
  const isLibrary = db === METADATA_DB && key.startsWith(ENTRY_PREFIX) && typeof value === 'string';
  return isLibrary ? { name: key.slice(ENTRY_PREFIX.length), code: value } : undefined;
}

/** In the order of their names. */
export function librariesOf(store: Store): Library[] {
  const libraries = Array.from(store.metadata.entries(FUNCTIONS_SECTION), ([name, code]) => ({ name, code }));
  return libraries.sort((a, b) => (a.name < b.name ? -1 : 1));
}

export function libraryEntriesOf(store: Store): Entry<Bytes>[] {
  return librariesOf(store).map(libraryEntry);
}
