// Turns a sound request into one that is probably not, knowing nothing of its command.

import { generatorOf } from './catalog.js';
import { EDGE_INTEGERS, LIFETIME_MIN, NEAR_NUMBERS } from './vocabulary.js';

const JUNK = ['junk', '', '*', 'NX', 'XX', 'COUNT', 'LIMIT', 'WITHSCORES', '\xff', 'a\r\nb'];

const oddNumber = (words) => words.pick(words.chance(0.5) ? EDGE_INTEGERS : NEAR_NUMBERS);
const anyWord = (words) => words.oneOf(words.pick(JUNK), words.key(), words.int(-2, 3), oddNumber(words));
const anyPlace = (args, words) => words.int(1, Math.max(1, args.length - 1));

/** Replaces one of the arguments at `places`, or any where there are none. */
function replace(args, words, places, word) {
  return args.toSpliced(places.length > 0 ? words.pick(places) : anyPlace(args, words), 1, word);
}

const MUTATIONS = {
  drop: (args, words) => args.toSpliced(anyPlace(args, words), 1),
  truncate: (args, words) => args.slice(0, anyPlace(args, words)),
  append: (args, words) => [...args, anyWord(words)],
  insert: (args, words) => args.toSpliced(anyPlace(args, words), 0, anyWord(words)),
  junk: (args, words) => replace(args, words, [], anyWord(words)),
  repeat(args, words) {
    const from = anyPlace(args, words);
    return [...args, ...args.slice(from, from + words.int(1, 2))];
  },
  swap(args, words) {
    const [i, j] = [anyPlace(args, words), anyPlace(args, words)];
    return args.length > 2 ? args.with(i, args[j]).with(j, args[i]) : args;
  },
  otherKey(args, words) {
    const places = (generatorOf(args)?.command.keyPositions(args) ?? []).map(({ index }) => index);
    return replace(args, words, places, words.key());
  },
  oddNumber(args, words) {
    const places = [...args.keys()].filter((i) => /^\(?[+-]?(\d|inf)/.test(args[i]));
    return replace(args, words, places, oddNumber(words));
  },
  letterCase: (args, words) =>
    args.map((arg) => arg.replace(/[A-Z]/g, (letter) => (words.chance(0.5) ? letter.toLowerCase() : letter))),
};
const DRAWN_MUTATIONS = [...Object.values(MUTATIONS), MUTATIONS.oddNumber, MUTATIONS.oddNumber];

const couldBeShortLifetime = (arg) => /^[1-9]\d*$/.test(arg) && Number(arg) < LIFETIME_MIN;
/** What words of `JUNK` can spell by chance, and no reference server knows. */
const hasLaterSyntax = (args) => / aggregate count( |$)/i.test(args.join(' '));

/** One or two mutations: two show which of two errors comes first. A result that must not be sent gives `args` back. */
export function mutate(args, words) {
  let mutated = args;
  for (let left = words.chance(0.3) ? 2 : 1; left > 0; left--) {
    mutated = words.pick(DRAWN_MUTATIONS)(mutated, words).map(String);
  }
  const generator = generatorOf(mutated);
  const isUnfit = generator?.skip?.(mutated) || (generator?.expires && mutated.some(couldBeShortLifetime));
  return isUnfit || (hasLaterSyntax(mutated) && !hasLaterSyntax(args)) ? args : mutated;
}
