import { EDGE_INTEGERS } from '../vocabulary.js';

const oneKey = (v) => [v.key('string')];
const keyAndValue = (v) => [v.key('string'), v.value()];
const pairs = (v) => v.times(1, 3, () => keyAndValue(v));
const keyAndInteger = (v) => [v.key('string'), v.chance(0.7) ? v.integer() : v.pick(EDGE_INTEGERS)];
const keyAndRange = (v) => [v.key('string'), v.index(), v.index()];
const lifetime = (v) =>
  v.oneOf(['EX', v.lifetimeSeconds()], ['PX', v.lifetimeMs()], ['EXAT', v.deadlineSeconds()], ['PXAT', v.deadlineMs()]);
/** Few letters, so that two texts have many longest common subsequences. */
const text = (v) => v.times(0, 80, () => v.oneOf('a', 'b', 'c', '\xff')).join('');

/** Few, so that conditions often hold. Some are spelled like options. */
const guess = (v) => v.oneOf('a', 'a', 'b', '1', 'nx', 'GET', 'ex');
/** Those of "a" and "b". */
const digest = (v) => v.oneOf('e6c632b61e964e1f', '575A0B1C44D8843F');
const condition = (v) => v.oneOf([v.oneOf('IFEQ', 'IFNE'), guess(v)], [v.oneOf('IFDEQ', 'IFDNE'), digest(v)]);
const setIf = (v, test) => [
  oneKey(v),
  guess(v),
  v.shuffled(test, v.maybe('GET'), v.oneOf([], [], 'KEEPTTL', lifetime(v))),
];

function increx(v) {
  const [by, number] = v.oneOf(['BYINT', v.integer], ['BYFLOAT', v.float]);
  const bounds = [v.rarely('LBOUND', number()), v.maybe('UBOUND', number()), v.maybe('SATURATE')];
  return [oneKey(v), v.shuffled([by, number()], ...bounds, v.oneOf([], 'PERSIST', [lifetime(v), v.maybe('ENX')]))];
}

/** Whether writing at this offset would make a string too long to compare quickly, and yet be allowed. */
export const isFarOffset = (offset, limit) => Number(offset) > 1e6 && Number(offset) < limit;

export const generators = {
  get: { weight: 2, draw: oneKey },
  mget: (v) => v.times(1, 4, () => v.key('string')),
  getdel: { weight: 0.5, draw: oneKey },
  getex: { expires: true, weight: 2, draw: (v) => [oneKey(v), v.oneOf([], 'PERSIST', lifetime(v), lifetime(v))] },

  set: {
    fills: true,
    expires: true,
    weight: 4,
    draw: (v) => [
      v.key('string'),
      v.chance(0.2) ? text(v) : v.value(),
      v.shuffled(v.rarely('NX'), v.rarely('XX'), v.rarely('GET'), v.rarely('KEEPTTL'), v.rarely(lifetime(v))),
    ],
    forms: [
      {
        servers: ['valkey-8.1', 'valkey-9.1'],
        draw: (v) => setIf(v, v.oneOf([], ['IFEQ', guess(v)], ['IFEQ', guess(v)])),
      },
      { servers: [], draw: (v) => setIf(v, condition(v)) },
    ],
    hasOwnErrorsOnValkey: true,
  },
  msetex: {
    servers: ['valkey-9.1'],
    hasOwnErrorsOnValkey: true,
    expires: true,
    draw(v) {
      const items = v.times(1, 3, () => [oneKey(v), guess(v)]);
      return [items.length, items, v.shuffled(v.maybe(v.oneOf('NX', 'XX')), v.oneOf([], 'KEEPTTL', lifetime(v)))];
    },
  },
  delifeq: { servers: ['valkey-9.1'], draw: (v) => [oneKey(v), guess(v)] },
  delex: { servers: [], draw: (v) => [oneKey(v), v.chance(0.8) ? condition(v) : []] },
  digest: { servers: [], draw: oneKey },
  increx: { servers: [], expires: true, draw: increx },
  setnx: keyAndValue,
  setex: { expires: true, draw: (v) => [oneKey(v), v.lifetimeSeconds(), v.member()] },
  psetex: { expires: true, draw: (v) => [oneKey(v), v.lifetimeMs(), v.member()] },
  getset: keyAndValue,
  mset: pairs,
  msetnx: pairs,

  strlen: oneKey,
  getrange: keyAndRange,
  substr: keyAndRange,
  append: { fills: true, draw: keyAndValue },
  setrange: {
    draw: (v) => [oneKey(v), v.chance(0.98) ? v.int(0, 12) : v.int(65_530, 65_540), v.value()],
    skip: (args) => isFarOffset(args[2], 2 ** 29),
  },

  incr: oneKey,
  decr: oneKey,
  incrby: keyAndInteger,
  decrby: keyAndInteger,
  incrbyfloat: { weight: 2, draw: (v) => [oneKey(v), v.float()] },

  lcs: {
    weight: 2,
    draw: (v) => [
      oneKey(v),
      oneKey(v),
      v.shuffled(v.rarely('LEN'), v.maybe('IDX'), v.maybe('WITHMATCHLEN'), v.maybe('MINMATCHLEN', v.int(-1, 3))),
    ],
  },
};

export const dumpers = { string: (key) => [['GET', key]] };
