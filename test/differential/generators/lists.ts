const list = (v) => v.key('list');
const lists = (v) => v.times(1, 3, () => list(v));
/** Few enough that a list holds each several times. */
const element = (v) => (v.chance(0.6) ? v.oneOf('a', 'b', '1') : v.member());
const push = (v) => [list(v), v.times(1, 5, () => element(v))];
const end = (v) => v.oneOf('LEFT', 'RIGHT');
const pop = (v) => [list(v), v.maybe(v.count())];
const range = (v) => [list(v), v.index(), v.index()];
const move = (v) => [list(v), list(v), end(v), end(v)];
const timeout = (v) => v.oneOf(0, 1, 0.01);

const amount = (v) => (v.chance(0.8) ? [v.oneOf('COUNT', 'EXACTLY'), v.int(1, 5), v.oneOf('OBO', 'BULK')] : []);

function multiPop(v) {
  const keys = lists(v);
  return [keys.length, keys, end(v), v.maybe('COUNT', v.count())];
}

export const generators = {
  lpush: { fills: true, weight: 3, draw: push },
  rpush: { fills: true, weight: 3, draw: push },
  lpushx: push,
  rpushx: push,

  lpop: pop,
  rpop: pop,
  lmpop: multiPop,
  lmove: move,
  lmovem: { servers: [], draw: (v) => [move(v), amount(v)] },
  blmovem: { servers: [], draw: (v) => [move(v), timeout(v), amount(v)] },
  rpoplpush: (v) => [list(v), list(v)],
  blpop: (v) => [lists(v), timeout(v)],
  brpop: (v) => [lists(v), timeout(v)],
  blmpop: (v) => [timeout(v), multiPop(v)],
  blmove: (v) => [move(v), timeout(v)],
  brpoplpush: (v) => [list(v), list(v), timeout(v)],

  lset: {
    draw: (v) => [list(v), v.index(), element(v)],
    // Redis cuts the index of a small list to 32 bits, and so sets an element where it should refuse.
    skip: (args) => Math.abs(args[2]) >= 2 ** 31,
  },
  linsert: { weight: 2, draw: (v) => [list(v), v.oneOf('BEFORE', 'AFTER'), element(v), element(v)] },
  lrem: { weight: 2, draw: (v) => [list(v), v.index(), element(v)] },
  ltrim: range,

  llen: (v) => [list(v)],
  lindex: (v) => [list(v), v.index()],
  lrange: { weight: 2, draw: range },
  lpos: {
    weight: 3,
    draw: (v) => [
      list(v),
      element(v),
      v.shuffled(v.maybe('RANK', v.int(-3, 3)), v.maybe('COUNT', v.count()), v.rarely('MAXLEN', v.count())),
    ],
  },
};

export const dumpers = { list: (key) => [['LRANGE', key, 0, -1]] };
