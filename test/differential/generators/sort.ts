import { equalFrames, mapLeaves } from '../compare.js';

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

const upToNul = (frame) => mapLeaves(frame, (leaf) => ({ ...leaf, value: leaf.value?.split('\0')[0] }));

function agree(ours, theirs, args) {
  // Unless it stores, Redis compares text only up to a NUL, and GET hides which elements tied that way.
  const collates = has(args, 'ALPHA') && !has(args, 'STORE');
  if (isOrderOpen(args) || (collates && has(args, 'GET'))) return ours.value.length === theirs.value.length;
  return collates && equalFrames(upToNul(ours), upToNul(theirs));
}

const comparison = {
  agree,
  // After any number out of range, Redis refuses sound weights until it reads another in range. This changes no data.
  prelude: () => [['ZADD', 'never-created', 'XX', '0.5', 'a']],
  skip: (args) => isOrderOpen(args) && has(args, 'STORE'),
};

export const generators = {
  sort: { ...comparison, draw: (v) => draw(v, v.maybe('STORE', v.key('list'))) },
  sort_ro: { ...comparison, draw },
};
