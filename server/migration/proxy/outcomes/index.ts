// Turns a write that the primary has run into what the secondary must run.

import { HASH_RULES } from './hashes.js';
import { KEY_RULES } from './keys.js';
import { POP_RULES } from './pops.js';
import { asItWas, type Done, isWord, type Rule, type Step } from './rule.js';
import { STREAM_RULES } from './streams.js';

/** These have the `write` flag for an option that most calls lack. */
const ifStoring: Rule = (done) =>
  done.args.some((arg) => isWord(arg, 'store') || isWord(arg, 'storedist')) ? asItWas(done) : [];

const RULES = new Map<string, Rule>(
  Object.entries({
    ...KEY_RULES,
    ...HASH_RULES,
    ...POP_RULES,
    ...STREAM_RULES,
    sort: ifStoring,
    georadius: ifStoring,
    georadiusbymember: ifStoring,
  }),
);

export function stepsOf(name: string, done: Done): Step[] {
  return (RULES.get(name) ?? asItWas)(done);
}
