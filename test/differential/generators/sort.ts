import { equalFrames } from '../compare.js';

/** With the elements 1 and 2, these lead to the vocabulary's strings and hashes. */
const PATTERNS = ['s*', 's*', 'h*->a', 'h*->b', 'h*->', '*', 'l*', 's*->a', '#', 'nosort'];

const draw = (v, ...more) => [
  v.key(v.oneOf('list', 'list', 'set', 'zset')),
  v.shuffled(
    v.maybe('BY', v.pick(PATTERNS)),
    v.maybe('ALPHA'),
    v.maybe(v.oneOf('ASC', 'DESC', 'DESC')),
    v.rarely('LIMIT', v.index(), v.index()),
    v.times(0, 2, () => ['GET', v.pick(PATTERNS)]),
    more,
  ),
];

const has = (args, keyword) => args.some((arg) => arg.toUpperCase() === keyword);

/**
 * Whether Redis may leave the order to chance: that of a set that is not sorted, and of ties under BY with ALPHA.
 * Any key may hold a set. test/commands/sort.test.ts compares these options on data that leaves nothing open.
 */
function isOrderOpen(args) {
  const patterns = args.filter((_, i) => args[i - 1]?.toUpperCase() === 'BY');
  if (patterns.some((pattern) => !pattern.includes('*'))) return !has(args, 'STORE');
  return patterns.length > 0 && has(args, 'ALPHA');
}

/** Unless it stores, Redis compares text only up to a NUL, so that these two tie. */
const nulAsEmpty = (frame) => JSON.parse(JSON.stringify(frame).replaceAll('"\\u0000"', '""'));

const comparison = {
  skip: (args) => isOrderOpen(args) && has(args, 'STORE'),
  agree: (ours, theirs, args) =>
    isOrderOpen(args) ? ours.value.length === theirs.value.length : equalFrames(nulAsEmpty(ours), nulAsEmpty(theirs)),
};

export const generators = {
  sort: { ...comparison, draw: (v) => draw(v, v.maybe('STORE', v.key('list'))) },
  sort_ro: { ...comparison, draw },
};
