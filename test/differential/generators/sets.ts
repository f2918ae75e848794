import { sameScan, sameShape, unordered } from '../compare.js';

const set = (v) => v.key('set');
const sets = (v) => v.times(1, 3, () => set(v));
const members = (v) => [set(v), v.times(1, 5, v.member)];
const combination = { draw: sets, normalize: [unordered()] };
const stored = (v) => [set(v), sets(v)];

function counting(v) {
  const keys = sets(v);
  return [keys.length, keys, v.maybe('LIMIT', v.count())];
}

export const generators = {
  sadd: { fills: true, weight: 5, draw: members },
  srem: { weight: 2, draw: members },
  smove: { weight: 2, draw: (v) => [set(v), set(v), v.member()] },
  spop: {
    draw: (v) => [set(v), v.maybe(v.count())],
    agree: sameShape,
    followUp: ([, key = '']) => [
      ['SCARD', key],
      ['DEL', key],
    ],
  },

  scard: (v) => [set(v)],
  sismember: (v) => [set(v), v.member()],
  smismember: members,
  smembers: { draw: (v) => [set(v)], normalize: [unordered()] },
  srandmember: {
    draw: (v) => [set(v), v.maybe(v.oneOf(1, -1) * v.count())],
    // Redis would set about a reply of billions of members.
    skip: (args) => args[2] < -1000 && args[2] !== '-9223372036854775808',
    agree: sameShape,
  },
  sscan: {
    draw: (v) => [
      set(v),
      v.chance(0.9) ? 0 : v.count(),
      v.maybe('MATCH', v.pattern()),
      v.maybe('COUNT', 20 * v.count()),
    ],
    agree: sameScan(1),
  },

  sinter: combination,
  sunion: combination,
  sdiff: combination,
  sinterstore: stored,
  sunionstore: stored,
  sdiffstore: stored,
  sintercard: counting,
  sunioncard: { servers: [], draw: (v) => [counting(v), v.rarely('APPROX')] },
  sdiffcard: { servers: [], draw: counting },
};

export const dumpers = { set: (key) => [['SMEMBERS', key]] };
