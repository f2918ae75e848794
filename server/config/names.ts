// What a name in a file, a variable or a flag stands for. Letter case, `-` and `_` make no difference.

import { closest, distance } from 'fastest-levenshtein';
import { PARAMETERS, type Parameter } from './parameters.js';
import type { RedisDirective } from './redis/directive.js';
import { ALIASES, moduleDirectiveOf, REDIS_DIRECTIVES } from './redis/table.js';

/** No real name is longer, so more of an unknown one is neither compared nor shown. */
export const NAME_CHARS_MAX = 64;

export function plainNameOf(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '');
}

export type Meaning = Parameter | RedisDirective;

function meaningsByName(): Map<string, Meaning> {
  const meanings = new Map([...REDIS_DIRECTIVES.values(), ...PARAMETERS].map((meaning) => [meaning.name, meaning]));
  for (const [alias, name] of ALIASES) {
    const meaning = meanings.get(name);
    if (meaning && !meanings.has(alias)) meanings.set(alias, meaning);
  }
  return meanings;
}

/** By each exact name and alias. A setting hides a directive of the same name. */
export const MEANINGS: ReadonlyMap<string, Meaning> = meaningsByName();

const BY_PLAIN_NAME = new Map([...MEANINGS].map(([name, meaning]) => [plainNameOf(name), meaning]));

/** What people call a setting when they guess. */
const GUESSES = Object.entries({ password: 'requirepass', host: 'bind', datadir: 'dir', wsport: 'http-port' });

export function meaningOf(name: string): Meaning | undefined {
  const plain = plainNameOf(name);
  // Any name may be spelt with Redis's older words.
  const modern = plain.replace('slave', 'replica').replace('ziplist', 'listpack');
  return BY_PLAIN_NAME.get(plain) ?? BY_PLAIN_NAME.get(modern) ?? moduleDirectiveOf(name);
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
