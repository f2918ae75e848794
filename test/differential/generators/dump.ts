import { double, intset, listpack, payload, string, strings } from '../../persistence/rdb/bytes.js';
import { sameShape } from '../compare.js';

/** By the kind of key that it suits, a value's type and content. */
const CONTENTS = {
  string: (v) => [0, string(String(v.value()))],
  list: (v) => [1, 2, strings(v.member(), v.member())],
  set: (v) => v.oneOf([2, 1, string(v.member())], [11, intset(2, [v.int(-9, 0), v.int(1, 9)])]),
  hash: (v) => v.oneOf([4, 1, strings(v.member(), v.member())], [16, listpack(['a', v.int(-9, 9)])]),
  zset: (v) => [5, 1, string(v.member()), double(v.int(1, 9) / 4)],
};
const DAMAGED = [payload([4, 2, strings('a', 'b')]), payload([1, 0]), payload([0, string('a')], 99), 'junk'];

const restore = {
  expires: true,
  draw(v) {
    const kind = v.pick(Object.keys(CONTENTS));
    const value = v.chance(0.9) ? payload(CONTENTS[kind](v)) : v.pick(DAMAGED);
    const [ttl, ...options] = v.oneOf([0], [v.lifetimeMs()], [v.deadlineMs() + 1e6, 'ABSTTL']);
    const usage = [v.rarely('IDLETIME', v.int(-1, 5)), v.rarely('FREQ', v.oneOf(0, 255, 256))];
    return [v.key(kind), ttl, value.toString('latin1'), v.shuffled(options, v.maybe('REPLACE'), ...usage)];
  },
  // Redis lets a deadline overflow, and wraps an idle time at 24 bits.
  skip: (args) => args.slice(2).some((arg, i) => arg > (i === 0 ? 2 ** 53 : 2 ** 20) && arg < 2 ** 64),
};

/** No generator writes this key, and MIGRATE connects to nothing until it has found a key. */
const ABSENT = 'never written';

function namesOnlyAbsentKeys([, , , key, , , ...options]) {
  return key === ABSENT || (key === '' && options[0] === 'KEYS' && options.slice(1).every((each) => each === ABSENT));
}

export const generators = {
  // Both are sound, but Redis packs and compresses.
  dump: { draw: (v) => [v.key()], agree: sameShape },
  restore: { ...restore, weight: 2 },
  'restore-asking': { ...restore, weight: 0.3 },
  migrate: {
    weight: 0.5,
    draw(v) {
      const options = v.shuffled(
        v.maybe('COPY'),
        v.maybe('REPLACE'),
        v.rarely('AUTH', 'a'),
        v.rarely('AUTH2', 'a', 'b'),
      );
      const [key, rest] = v.oneOf([ABSENT, [options, v.rarely('KEYS')]], ['', ['KEYS', v.times(0, 2, () => ABSENT)]]);
      return ['127.0.0.1', 0, key, v.db(), v.integer(), rest];
    },
    skip: (args) => !namesOnlyAbsentKeys(args),
  },
};
