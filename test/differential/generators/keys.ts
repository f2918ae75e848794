import { SKEW_MS_MAX, sameScan, sameShape, unordered, within } from '../compare.js';
import { EDGE_INTEGERS } from '../vocabulary.js';

const oneKey = (v) => [v.key()];
const someKeys = (v) => v.times(1, 3, () => v.key());
const twoKeys = (v) => [v.key(), v.key()];
const flush = { weight: 0.05, draw: (v) => v.maybe(v.oneOf('ASYNC', 'SYNC')) };

const expire = (time) => ({
  expires: true,
  draw: (v) => [v.key(), v.chance(0.05) ? v.int(-5, 0) : v[time](), v.times(0, 2, () => v.maybe(condition(v)))],
  // Which of two equal lifetimes ends later depends on the millisecond, and deadlines beyond 2^53 are rounded.
  skip: (args) => EDGE_INTEGERS.includes(args[2]) && args[2] > 1 && args.some((arg) => /^[gl]t$/i.test(arg)),
});
const condition = (v) => v.oneOf('NX', 'XX', 'GT', 'LT');
const seconds = { draw: oneKey, agree: within(SKEW_MS_MAX / 1000) };
const milliseconds = { draw: oneKey, agree: within(SKEW_MS_MAX) };

/** Redis's encoding depends on a value's history too: these are the ones that it may keep for content like ours. */
const KEPT_ENCODINGS = {
  int: ['embstr', 'raw'],
  embstr: ['raw'],
  intset: ['listpack', 'hashtable'],
  listpack: ['listpackex', 'hashtable', 'skiplist', 'quicklist'],
};

export const generators = {
  del: { weight: 0.5, draw: someKeys },
  unlink: { weight: 0.5, draw: someKeys },
  exists: someKeys,
  touch: someKeys,
  type: oneKey,
  rename: twoKeys,
  renamenx: twoKeys,
  move: (v) => [v.key(), v.db()],
  copy: { weight: 3, draw: (v) => [twoKeys(v), v.shuffled(v.rarely('DB', v.db()), v.maybe('REPLACE'))] },

  keys: { draw: (v) => [v.pattern()], normalize: [unordered()] },
  scan: {
    draw: (v) => [
      v.chance(0.9) ? 0 : v.count(),
      v.shuffled(
        v.maybe('MATCH', v.pattern()),
        v.maybe('TYPE', v.oneOf('string', 'hash', 'ZSET', 'list', 'set', 'stream', 'none')),
        v.chance(0.9) ? ['COUNT', 1000] : [],
      ),
    ],
    agree: sameScan(1),
  },
  randomkey: { draw: () => [], agree: sameShape },

  expire: expire('lifetimeSeconds'),
  pexpire: expire('lifetimeMs'),
  expireat: expire('deadlineSeconds'),
  // Other families must keep or drop deadlines as Redis does.
  pexpireat: { ...expire('deadlineMs'), fills: true },
  persist: oneKey,
  ttl: seconds,
  pttl: milliseconds,
  expiretime: seconds,
  pexpiretime: milliseconds,

  'object|encoding': {
    draw: oneKey,
    agree: (ours, theirs) => KEPT_ENCODINGS[ours.value]?.includes(theirs.value) ?? false,
  },
  'object|refcount': {
    draw: oneKey,
    // Whether Redis shares a small integer depends on the command that wrote it.
    agree: (ours, theirs) => ours.value === '2147483647' && theirs.value === '1',
  },
  // Redis shares small integers among keys, and with them the time of the last use, which starts at 0.
  'object|idletime': { ...seconds, prelude: (args) => [['TOUCH', args[2] ?? '']] },
  'object|freq': { draw: oneKey, weight: 0.3 },

  dbsize: () => [],
  flushdb: flush,
  flushall: flush,
  swapdb: { weight: 0.3, draw: (v) => [v.db(), v.db()] },
};
