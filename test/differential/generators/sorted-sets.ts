import { formatDouble } from '../../../server/protocol/numbers.js';
import { equalFrames, mapLeaves, sameScan, sameShape } from '../compare.js';

const key = (v) => v.key('zset');
/** Sets for lexical ranges have keys of their own, which only ever get the score 0 from these generators. */
const lexKey = (v) => v.pick(['lex1', 'lex2']);
const members = (v) => v.times(1, 3, v.member);
const limit = (v) => v.maybe('LIMIT', v.chance(0.9) ? v.int(0, 3) : v.index(), v.index());
const withScores = (v) => v.maybe('WITHSCORES');
const indexes = (v) => [v.index(), v.index()];
const scores = (v) => [v.scoreBound(), v.scoreBound()];
const names = (v) => [v.lexBound(), v.lexBound()];
const timeout = (v) => v.pick([0, 1, '0.01']);

const isLexKey = (arg) => /^lex\d$/.test(arg);
/** Where scores differ, a lexical range's result depends on Redis's storage. */
const lexical = (draw) => ({ draw, skip: (args) => !isLexKey(args[1]) && args.length > 3 && /^[-+[(]/.test(args[2]) });
const readsOtherKeyByLex = (keyIndex) => (args) =>
  args.some((arg) => /^bylex$/i.test(arg)) && !isLexKey(args[keyIndex]);

function zadd(v) {
  if (v.chance(0.2)) return [lexKey(v), v.times(1, 6, () => [0, v.member()])];
  const options = v.shuffled(v.rarely('NX'), v.rarely('XX'), v.rarely(v.oneOf('GT', 'LT')), v.maybe('CH'));
  if (v.chance(0.2)) return [key(v), options, 'INCR', v.score(), v.member()];
  const many = v.chance(0.03) ? v.times(100, 200, (i) => [v.score(), `m${i}`]) : [];
  return [key(v), options, v.times(1, 5, () => [v.score(), v.member()]), many];
}

function window(v, extra = []) {
  const options = (...more) => v.shuffled(v.maybe('REV'), ...more);
  return v.oneOf(
    [key(v), indexes(v), options(extra)],
    [key(v), scores(v), options('BYSCORE', limit(v), extra)],
    [lexKey(v), names(v), options('BYLEX', limit(v))],
  );
}

function counted(v, options = () => []) {
  const keys = v.times(1, 4, () => v.key(v.chance(0.8) ? 'zset' : 'set'));
  return [keys.length, keys, options(keys)];
}

const weighted = (v) =>
  counted(v, (keys) =>
    v.shuffled(v.maybe('WEIGHTS', keys.map(v.score)), v.maybe('AGGREGATE', v.oneOf('SUM', 'MIN', 'MAX'))),
  );

const tallied = (v) => counted(v, (keys) => v.shuffled(v.maybe('WEIGHTS', keys.map(v.score)), ['AGGREGATE', 'COUNT']));
/** `draw` takes the inputs with their options. */
const aggregating = (draw) => ({
  draw: (v) => draw(v, weighted(v)),
  forms: [{ servers: [], draw: (v) => draw(v, tallied(v)) }],
});
const returned = aggregating((v, inputs) => [inputs, withScores(v)]);
const stored = aggregating((v, inputs) => [key(v), inputs]);

const multiPop = (v) => {
  const keys = v.times(1, 3, () => key(v));
  return [keys.length, keys, v.oneOf('MIN', 'MAX'), v.maybe('COUNT', v.count())];
};
/** Redis reads a timeout as a long double. Tidewatch refuses one that no double holds. */
const blocking = (draw) => ({ draw, skip: (args) => args.some((arg) => /^1e-?400$/.test(arg)) });
const blockingPop = blocking((v) => [v.times(1, 3, () => key(v)), timeout(v)]);

/** Redis keeps -0 in a large set and drops its sign in a small one. Tidewatch always drops it. */
const unsignedZeros = (frame) => mapLeaves(frame, (leaf) => (leaf.value === '-0' ? { ...leaf, value: '0' } : leaf));

const rank = (v) => [key(v), v.member(), v.maybe('WITHSCORE')];

/** Nothing lies at a negative offset. In a large set Redis counts it from the end, and in a small one it finds nothing. */
const hasNegativeOffset = (args) => args.some((arg, i) => /^limit$/i.test(arg) && args[i + 1] < 0);
const agreeOnRange = (ours, theirs, args) =>
  equalFrames(ours, theirs) || (hasNegativeOffset(args) && ours.value.length === 0);
const byScore = { draw: (v) => [key(v), scores(v), v.shuffled(withScores(v), limit(v))], agree: agreeOnRange };
const byName = { ...lexical((v) => [lexKey(v), names(v), limit(v)]), agree: agreeOnRange };

/** ZSCAN of a large set prints its scores as C does, unlike any other command. */
const withPlainNumbers = (frame) =>
  mapLeaves(frame, (leaf) =>
    /^-?[\d.]+e[+-]\d\d+$/.test(leaf.value) ? { ...leaf, value: formatDouble(Number(leaf.value)) } : leaf,
  );

const table = {
  zadd: {
    fills: true,
    weight: 8,
    draw: zadd,
    skip: (args) => isLexKey(args[1]) && args.some((arg, i) => i > 1 && i % 2 === 0 && arg !== '0'),
  },
  zincrby: { weight: 2, draw: (v) => [key(v), v.score(), v.member()] },
  zcard: (v) => [key(v)],
  zscore: (v) => [key(v), v.member()],
  zmscore: (v) => [key(v), members(v)],
  zrank: rank,
  zrevrank: rank,
  zcount: (v) => [key(v), scores(v)],
  zlexcount: lexical((v) => [lexKey(v), names(v)]),

  zrange: { weight: 4, draw: (v) => window(v, withScores(v)), skip: readsOtherKeyByLex(1), agree: agreeOnRange },
  zrangestore: {
    draw: (v) => [key(v), window(v)],
    skip: (args) => isLexKey(args[1]) || readsOtherKeyByLex(2)(args) || hasNegativeOffset(args),
  },
  zrevrange: (v) => [key(v), indexes(v), withScores(v)],
  zrangebyscore: byScore,
  zrevrangebyscore: byScore,
  zrangebylex: byName,
  zrevrangebylex: byName,

  zrem: (v) => [key(v), members(v)],
  zremrangebyrank: (v) => [key(v), indexes(v)],
  zremrangebyscore: (v) => [key(v), scores(v)],
  zremrangebylex: lexical((v) => [lexKey(v), names(v)]),
  zpopmin: (v) => [key(v), v.maybe(v.count())],
  zpopmax: (v) => [key(v), v.maybe(v.count())],
  zmpop: multiPop,
  bzpopmin: blockingPop,
  bzpopmax: blockingPop,
  bzmpop: blocking((v) => [timeout(v), multiPop(v)]),

  zunion: returned,
  zinter: returned,
  zdiff: (v) => [counted(v), withScores(v)],
  zunionstore: stored,
  zinterstore: stored,
  zdiffstore: (v) => [key(v), counted(v)],
  zintercard: (v) => [counted(v), v.maybe('LIMIT', v.count())],

  zrandmember: {
    draw: (v) => [key(v), v.maybe(v.int(-8, 8), withScores(v))],
    skip: (args) => Number(args[2]) < -1000,
    agree: sameShape,
  },
  zscan: {
    draw: (v) => [key(v), 0, v.shuffled(v.maybe('MATCH', v.pattern()), v.maybe('COUNT', v.oneOf(1, 1000)))],
    forms: [
      { servers: ['valkey-9.1'], draw: (v) => [key(v), 0, v.shuffled('NOSCORES', v.maybe('MATCH', v.pattern()))] },
    ],
    hasOwnErrorsOnValkey: true,
    agree: (ours, theirs, args) =>
      sameScan(args.includes('NOSCORES') ? 1 : 2)(withPlainNumbers(ours), withPlainNumbers(theirs), args),
  },
};

export const generators = Object.fromEntries(
  Object.entries(table).map(([name, entry]) => [
    name,
    { ...(typeof entry === 'function' ? { draw: entry } : entry), normalize: [unsignedZeros] },
  ]),
);

export const dumpers = { zset: (name) => [['ZRANGE', name, 0, -1, 'WITHSCORES']] };
