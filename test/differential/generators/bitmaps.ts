import { EDGE_INTEGERS } from '../vocabulary.js';
import { isFarOffset } from './strings.js';

const OFFSET_LIMIT = 2 ** 32;
const FIELD_TYPE = /^[iu](\d+)$/;

const key = (v) => v.key('bitmap');
/** Now and then around the end of the first page. */
const offset = (v) => (v.chance(0.99) ? v.int(0, 100) : 8 * 65_536 + v.int(-70, 10));
const index = (v) => (v.chance(0.5) ? v.index() : v.int(-110, 110));
const unit = (v) => v.maybe(v.oneOf('BYTE', 'BIT', 'BIT'));

const field = (v) => [
  v.oneOf('i', 'u') + v.oneOf(1, 4, 8, 32, 63, 64, v.int(1, 63), v.int(1, 63)),
  v.chance(0.8) ? offset(v) : `#${v.int(0, 4)}`,
];
const operand = (v) => v.oneOf(v.int(-10, 10), v.int(-300, 300), v.pick(EDGE_INTEGERS));
const get = (v) => ['GET', field(v)];
const overflow = (v) => ['OVERFLOW', v.oneOf('WRAP', 'SAT', 'FAIL')];
const update = (v) => [v.oneOf('SET', 'INCRBY'), field(v), operand(v)];

function isUnfitBitfield(args) {
  const saturates = args.some((arg) => /^sat$/i.test(arg));
  return args.some((arg, i) => {
    if (!FIELD_TYPE.test(arg)) return false;
    // Redis's own arithmetic overflows here, and saturates a hugely negative number upwards.
    const isMisjudged = saturates && /^set$/i.test(args[i - 1]) && arg[0] === 'i' && args[i + 2] <= -(2 ** 62);
    return isMisjudged || isFarOffset(args[i + 1], OFFSET_LIMIT);
  });
}

export const generators = {
  getbit: (v) => [key(v), offset(v)],
  setbit: {
    fills: true,
    weight: 2,
    draw: (v) => [key(v), offset(v), v.oneOf(0, 1, 1)],
    skip: (args) => isFarOffset(args[2], OFFSET_LIMIT),
  },
  bitcount: { weight: 2, draw: (v) => [key(v), v.chance(0.8) ? [index(v), index(v), unit(v)] : []] },
  bitpos: { weight: 3, draw: (v) => [key(v), v.int(0, 1), [index(v), index(v), unit(v)].slice(0, v.int(0, 4))] },
  bitop: {
    draw: (v) => [v.chance(0.3) ? ['NOT', key(v), key(v)] : [v.oneOf('AND', 'OR', 'XOR'), v.times(2, 4, () => key(v))]],
    forms: [{ servers: [], draw: (v) => [v.oneOf('DIFF', 'DIFF1', 'ANDOR', 'ONE'), v.times(3, 5, () => key(v))] }],
  },
  bitfield: {
    weight: 3,
    draw: (v) => [key(v), v.times(0, 5, () => v.oneOf(get, overflow, update, update)(v))],
    skip: isUnfitBitfield,
  },
  bitfield_ro: (v) => [key(v), v.times(0, 3, () => (v.chance(0.9) ? get : v.oneOf(overflow, update))(v))],
};
