import { distance } from 'fastest-levenshtein';
import { type Bytes, textOfBytes } from '../../bytes.js';
import { matchesGlob } from '../../glob.js';
import type { Pattern } from './condition.js';

/** The most bytes that one character takes in UTF-8. */
const CHARACTER_BYTES_MAX = 4;

export function fits(pattern: Pattern, term: Bytes): boolean {
  switch (pattern.kind) {
    case 'prefix':
      return term.startsWith(pattern.text);
    case 'suffix':
      return term.endsWith(pattern.text);
    case 'infix':
      return term.includes(pattern.text);
    case 'wildcard':
      return matchesGlob(textOfBytes(pattern.text), textOfBytes(term));
    case 'fuzzy': {
      if (term === '' || Math.abs(term.length - pattern.text.length) > CHARACTER_BYTES_MAX * pattern.distance)
        return false;
      const wanted = textOfBytes(pattern.text);
      const written = textOfBytes(term);
      return (
        Math.abs(wanted.length - written.length) <= pattern.distance && distance(wanted, written) <= pattern.distance
      );
    }
  }
}

/** What every term that fits starts with. */
export function prefixOf({ kind, text }: Pattern): Bytes {
  if (kind === 'wildcard') return text.slice(0, text.search(/[*?\\]|$/));
  return kind === 'prefix' ? text : '';
}

/** For `willWork`: to try the pattern on one term. */
export function nanosecondsToFit({ kind, text }: Pattern): number {
  return kind === 'wildcard' || kind === 'fuzzy' ? 200 + 10 * text.length : 30;
}
