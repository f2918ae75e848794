import { unordered } from '../compare.js';

export const generators = {
  hset: { fills: true, weight: 3, draw: (v) => [v.key('hash'), v.times(1, 4, () => [v.member(), v.value()])] },
  hdel: (v) => [v.key('hash'), v.times(1, 3, v.member)],
  hgetall: { draw: (v) => [v.key('hash')], normalize: [unordered(2)] },
};

export const dumpers = { hash: (key) => [['HGETALL', key]] };
