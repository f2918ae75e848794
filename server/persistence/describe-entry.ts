import type { Entry } from '../store/entries.js';
import { definitionIn } from '../store/index-entries.js';
import { libraryIn } from '../store/libraries.js';
import { quoted } from './rdb/error.js';

/** As a message names it, such as `the key "a"`. */
export function describeEntry(entry: Entry): string {
  const [library, definition] = [libraryIn(entry), definitionIn(entry)];
  if (library) return `the library ${quoted(library.name)}`;
  return definition ? `the index ${quoted(definition.name)}` : `the key ${quoted(entry.key)}`;
}
