import { SKEW_MS_MAX, sameScan, sameShape, unordered, within } from '../compare.js';
import { MEMBERS } from '../vocabulary.js';

const hash = (v) => [v.key('hash')];
const field = (v) => [v.key('hash'), v.member()];
const fields = (v) => [v.key('hash'), v.times(1, 3, v.member)];
const pairs = (v) => [v.key('hash'), v.times(1, 4, () => [v.member(), v.value()])];

const counted = (items) => ['FIELDS', items.length, items];
const someFields = (v) => counted(v.times(1, 3, v.member));
const somePairs = (v) => counted(v.times(1, 3, () => [v.member(), v.value()]));
const lifetime = (v) =>
  v.oneOf(['EX', v.lifetimeSeconds()], ['PX', v.lifetimeMs()], ['EXAT', v.deadlineSeconds()], ['PXAT', v.deadlineMs()]);

const WITH_DEADLINES = { servers: ['redis-8.0', 'valkey-9.1'], draw: (v) => [hash(v), someFields(v)] };
const hasWords = (args, pattern) => pattern.test(args.join(' '));
const expire = (time) => ({
  ...WITH_DEADLINES,
  expires: true,
  draw: (v) => [
    hash(v),
    v.chance(0.05) ? v.int(-1, 0) : v[time](),
    v.maybe(v.oneOf('NX', 'XX', 'GT', 'LT')),
    someFields(v),
  ],
  // Only Valkey and Tidewatch take two conditions.
  skip: (args) => hasWords(args, / (xx [gl]t|[gl]t xx) /i),
});
const seconds = { ...WITH_DEADLINES, agree: within(SKEW_MS_MAX / 1000) };
const milliseconds = { ...WITH_DEADLINES, agree: within(SKEW_MS_MAX) };

export const generators = {
  hset: { fills: true, weight: 2, draw: pairs },
  hmset: pairs,
  hsetnx: (v) => [field(v), v.value()],
  hdel: { weight: 3, draw: fields },
  hincrby: { weight: 2, draw: (v) => [field(v), v.integer()] },
  hincrbyfloat: { weight: 2, draw: (v) => [field(v), v.float()] },

  hsetex: {
    ...WITH_DEADLINES,
    expires: true,
    hasOwnErrorsOnValkey: true,
    fills: true,
    weight: 2,
    draw: (v) => [
      hash(v),
      v.shuffled(v.rarely(v.oneOf('FNX', 'FXX')), v.chance(0.8) ? lifetime(v) : v.maybe('KEEPTTL')),
      somePairs(v),
    ],
    forms: [
      { servers: ['valkey-9.1'], draw: (v) => [hash(v), v.oneOf('NX', 'XX'), v.maybe(lifetime(v)), somePairs(v)] },
    ],
  },
  hgetex: {
    ...WITH_DEADLINES,
    expires: true,
    draw: (v) => [hash(v), v.chance(0.6) ? lifetime(v) : v.maybe('PERSIST'), someFields(v)],
  },
  hgetdel: WITH_DEADLINES,
  hexpire: expire('lifetimeSeconds'),
  hpexpire: expire('lifetimeMs'),
  hexpireat: expire('deadlineSeconds'),
  hpexpireat: expire('deadlineMs'),
  hpersist: WITH_DEADLINES,
  httl: seconds,
  hpttl: milliseconds,
  hexpiretime: seconds,
  hpexpiretime: milliseconds,

  hget: field,
  hexists: field,
  hstrlen: field,
  hmget: fields,
  hlen: hash,
  hgetall: { draw: hash, normalize: [unordered(2)] },
  hkeys: { draw: hash, normalize: [unordered()] },
  hvals: { draw: hash, normalize: [unordered()] },
  hrandfield: {
    draw: (v) => [hash(v), v.chance(0.8) ? [v.oneOf(1, -1) * v.count(), v.maybe('WITHVALUES')] : []],
    // Redis would set about a reply of billions of fields.
    skip: (args) => args[2] < -1000 && args[2] !== '-9223372036854775808',
    agree: sameShape,
  },
  hscan: {
    draw: (v) => [
      hash(v),
      v.chance(0.9) ? 0 : v.count(),
      v.shuffled(v.maybe('MATCH', v.pattern()), v.maybe('COUNT', v.count())),
    ],
    forms: [{ servers: WITH_DEADLINES.servers, draw: (v) => [hash(v), 0, 'NOVALUES', v.maybe('MATCH', v.pattern())] }],
    agree: (ours, theirs, args) => sameScan(hasWords(args, / novalues/i) ? 1 : 2)(ours, theirs, args),
  },
};

export const dumpers = {
  hash: (key, server) => [
    ['HGETALL', key],
    ...(server && !WITH_DEADLINES.servers.includes(server) ? [] : [['HPEXPIRETIME', key, counted(MEMBERS)].flat(2)]),
  ],
};
