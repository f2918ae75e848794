// Flags as Redis reads them: a flag's values are the words up to the next flag, as in `--bind 127.0.0.1 ::1`.

import { meaningOf, NAME_CHARS_MAX, suggestionFor } from '../names.js';
import { Parameter } from '../parameters.js';
import type { Reading } from './reading.js';

export interface Flag {
  /** Without its dashes. Words before the first flag have none. */
  readonly name: string | undefined;
  readonly values: string[];
}

export function splitFlags(argv: readonly string[]): Flag[] {
  const flags: Flag[] = [];
  for (const word of argv) {
    if (word === '--') continue;
    const [, name, value] = /^--([^=\s]*)(?:[=\s](.*))?$/s.exec(word) ?? [];
    if (name !== undefined) flags.push({ name, values: value === undefined ? [] : [value] });
    else if (flags.length > 0) flags[flags.length - 1].values.push(word);
    else flags.push({ name: undefined, values: [word] });
  }
  return flags;
}

/** `others` names the flags that the caller reads itself. */
export function readFlags(reading: Reading, flags: readonly Flag[], others: readonly string[]): void {
  let awaitsSecret = false;
  for (const { name, values } of flags) {
    const meaning = name === undefined ? undefined : meaningOf(name);
    const place = { source: 'flag', label: `--${meaning?.name}` } as const;
    if (name === undefined) {
      const hint = /\.(conf|json)$/.test(values[0]) ? '; name a file with --config' : '';
      reading.fail(`unexpected argument ${JSON.stringify(values[0])}${hint}`);
    } else if (meaning instanceof Parameter && values.length === 0 && meaning.isBoolean) {
      reading.take(meaning, true, place);
    } else if (meaning) {
      reading.takeWords(meaning, values, place);
    } else if (!others.includes(name) && !awaitsSecret) {
      const suggestion = suggestionFor(name, [...others, 'help', 'version']);
      const advice = suggestion ? `did you mean --${suggestion}?` : 'see --help';
      reading.fail(`unknown flag ${JSON.stringify(`--${name.slice(0, NAME_CHARS_MAX)}`)}; ${advice}`);
    }
    // What follows is then likely a secret that begins with two dashes, and the missing value is reported already.
    awaitsSecret = meaning instanceof Parameter && meaning.isSecret && values.length === 0;
  }
}
