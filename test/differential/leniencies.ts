// What Redis 7.0 took and Redis 8.0 refuses. Tidewatch goes on taking it, so that no program breaks.
// leniencies.test.ts holds each of the examples to Redis 7.0's reply.

const NOT_AN_INTEGER = 'ERR value is not an integer or out of range';
const ODD_DOUBLE = /^\(?(0x| +)\d/i;

/**
 * `errors` are those of Redis 8.0. `applies` narrows the case down by the request and by our reply's frame. An example is
 * a list of requests, of which the last is the one that is refused.
 */
export const LENIENCIES = {
  'a negative or empty cursor': {
    commands: ['scan', 'hscan', 'sscan', 'zscan'],
    errors: ['ERR invalid cursor'],
    applies: (args) => /^(-\d+)?$/.test(args[args[0].toLowerCase() === 'scan' ? 1 : 2]),
    examples: [[['SCAN', -1]], [['SCAN', '']], ...['HSCAN', 'SSCAN', 'ZSCAN'].map((name) => [[name, 'none', -1]])],
  },
  'a bad range of bits, where the answer does not depend on it': {
    commands: ['bitcount', 'bitpos'],
    errors: ['ERR syntax error', NOT_AN_INTEGER],
    applies: ([name, , bit], ours) => ours.value === (name.toLowerCase() === 'bitpos' && bit === '1' ? '-1' : '0'),
    examples: [
      [['BITCOUNT', 'none', 0]],
      [['BITCOUNT', 'none', 'a', 'b']],
      [['BITPOS', 'none', 1, 0, 1, 'x']],
      [
        ['SET', 's', 'text'],
        ['BITCOUNT', 's', -1, -5, 'x'],
      ],
    ],
  },
  'a bound in hexadecimal, or after spaces': {
    commands: ['zcount', 'zrange', 'zrangestore', 'zrangebyscore', 'zrevrangebyscore', 'zremrangebyscore'],
    errors: ['ERR min or max is not a float'],
    applies: (args) => args.slice(2, 5).some((arg) => ODD_DOUBLE.test(arg)),
    examples: [
      [
        ['ZADD', 'z', 1, 'a', 16, 'b', 17, 'c'],
        ['ZCOUNT', 'z', '( 1', '0x10'],
      ],
      [['ZREMRANGEBYSCORE', 'none', ' 1', 2]],
    ],
  },
  'a weight in hexadecimal, or after spaces': {
    commands: ['sort', 'sort_ro'],
    errors: ["ERR One or more scores can't be converted into double"],
    // The weights are in the data. Generators write such ones only by a mutation.
    applies: (_args, ours, earlier) => ours.type !== '-' && earlier().some((arg) => ODD_DOUBLE.test(arg)),
    examples: [' 2', '\t-2', '0x10'].map((weight) => [
      ['RPUSH', 'l', 1, weight, 0, 20],
      ['SORT', 'l'],
    ]),
  },
  'the lowest rank or count': {
    commands: ['lpos', 'lrem'],
    errors: ['ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807'],
    applies: (args) => args.includes('-9223372036854775808'),
    examples: [
      [['LPOS', 'none', 'a', 'RANK', '-9223372036854775808']],
      [['LREM', 'none', '-9223372036854775808', 'a']],
    ],
  },
};

/** `earlier` gives the arguments of all requests before this one. */
export function isLeniency(name, { args, ours, theirs }, earlier) {
  return (
    theirs.type === '-' &&
    Object.values(LENIENCIES).some(
      ({ commands, errors, applies }) =>
        commands.includes(name) && errors.includes(theirs.value) && applies(args, ours, earlier),
    )
  );
}
