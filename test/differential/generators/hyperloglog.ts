const key = (v) => v.key('hyperloglog');
/** A few large batches take a value past the change from sparse to dense. */
const elements = (v) => (v.chance(0.97) ? v.times(0, 4, v.value) : v.times(200, 1200, () => v.int(0, 1e6)));

export const generators = {
  pfadd: { fills: true, draw: (v) => [key(v), elements(v)] },
  pfcount: (v) => v.times(1, v.oneOf(1, 3), () => key(v)),
  pfmerge: { weight: 0.4, draw: (v) => v.times(1, 3, () => key(v)) },
  pfdebug: {
    weight: 0.3,
    draw: (v) => [v.chance(0.95) ? v.oneOf('DECODE', 'ENCODING') : v.oneOf('TODENSE', 'GETREG'), key(v)],
  },
  // It is too slow to run again and again, and touches no data.
  pfselftest: { weight: 0.05, onlyRefused: true, draw: (v) => [v.member()], skip: (args) => args.length === 1 },
};
