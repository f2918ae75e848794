// What a name in a file, a variable or a flag stands for. Letter case, `-` and `_` make no difference.

import { closest, distance } from 'fastest-levenshtein';
import { PARAMETERS, type Parameter } from './parameters.js';
import { modernNameOf, REDIS_DIRECTIVES, type RedisDirective } from './redis-directives.js';

/** No real name is longer, so more of an unknown one is neither compared nor shown. */
export const NAME_CHARS_MAX = 64;

export function plainNameOf(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '');
}

const MEANINGS = new Map(
  [...REDIS_DIRECTIVES.values(), ...PARAMETERS].map((meaning) => [plainNameOf(meaning.name), meaning]),
);

/** What people call a setting when they guess. */
const GUESSES = Object.entries({ password: 'requirepass', host: 'bind', datadir: 'dir', wsport: 'http-port' });

export function meaningOf(name: string): Parameter | RedisDirective | undefined {
  return MEANINGS.get(modernNameOf(plainNameOf(name)));
}

/** The name that was most likely meant. `others` are those that only the asking source knows. */
export function suggestionFor(name: string, others: readonly string[]): string | undefined {
  const known = [...PARAMETERS.map(({ name }) => name), ...others, ...REDIS_DIRECTIVES.keys()];
  const names = new Map([...known.map((name) => [plainNameOf(name), name] as const), ...GUESSES]);
  const typed = plainNameOf(name.slice(0, NAME_CHARS_MAX));
  const nearest = closest(typed, [...names.keys()]);
  // Two neighbours that changed places count as two edits.
  const editsMax = typed.length < 4 ? 1 : Math.max(2, Math.floor(typed.length / 4));
  return distance(typed, nearest) <= editsMax ? names.get(nearest) : undefined;
}
