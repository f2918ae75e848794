import { sameScan, sameShape, unordered } from '../compare.js';

const hash = (v) => [v.key('hash')];
const field = (v) => [v.key('hash'), v.member()];
const fields = (v) => [v.key('hash'), v.times(1, 3, v.member)];
const pairs = (v) => [v.key('hash'), v.times(1, 4, () => [v.member(), v.value()])];

export const generators = {
  hset: { fills: true, weight: 2, draw: pairs },
  hmset: pairs,
  hsetnx: (v) => [field(v), v.value()],
  hdel: { weight: 3, draw: fields },
  hincrby: { weight: 2, draw: (v) => [field(v), v.integer()] },
  hincrbyfloat: { weight: 2, draw: (v) => [field(v), v.float()] },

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
    agree: sameScan(2),
  },
};

export const dumpers = { hash: (key) => [['HGETALL', key]] };
