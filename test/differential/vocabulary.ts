// The words that generators build commands from. Pools are small, so that commands meet each other's data.

const KEYS = {
  string: ['s1', 's2', 's3', ''],
  bitmap: ['b1', 'b2', 's1'],
  hyperloglog: ['p1', 'p2', 'p3'],
  hash: ['h1', 'h2', '__proto__'],
  list: ['l1', 'l2', 'l\r\n\xff'],
  set: ['e1', 'e2', 'constructor'],
  zset: ['z1', 'z2', 'z\0'],
  geo: ['g1', 'g2'],
  stream: ['x1', 'x2'],
};
const ALL_KEYS = [...new Set(Object.values(KEYS).flat()), 'missing'];

/** Longer than Redis's compact encodings allow. */
const LONG_TEXT = 'long'.repeat(17);
const PLAIN_MEMBERS = ['a', 'b', 'c', 'd', 'e', 'ab', 'B', '1', '2', '10'];
const ODD_MEMBERS = ['', '__proto__', 'toString', '\0', '\xff\xfe', 'a\r\nb', 'a b', '-1', '01', '\xdf', '*'];

export const MEMBERS = [...PLAIN_MEMBERS, ...ODD_MEMBERS, LONG_TEXT];

export const EDGE_INTEGERS = [
  ...['0', '1', '-1', '2147483647', '2147483648', '-2147483648', '-2147483649', '4294967295', '4294967296'],
  ...['9007199254740991', '9007199254740993', '-9007199254740993', '4611686018427387904', '-4611686018427387904'],
  ...['9223372036854775806', '9223372036854775807', '-9223372036854775807', '-9223372036854775808'],
];
export const NEAR_NUMBERS = [
  ...['9223372036854775808', '-9223372036854775809', '18446744073709551616', '+1', '01', '-0', ' 1', '1 ', '1.0'],
  ...['1.5', '1e2', '0x10', '.5', '5.', '-', '1e', 'inf', '-inf', 'nan', '1e400', '1e-400', '(1', ''],
];
const FLOATS = ['0.1', '0.2', '-0.3', '1.5', '-2.25', '3.0', '1e3', '2.5e-3', '123456.789', '1e17', '0.00001'];
const PATTERN_PARTS = ['*', '*', '?', 'a', 'b', 'h', 's', '1', '[a-c]', '[^a]', '[12]', '[z-a]', '\\*', '[', '\\', '_'];

export const DATABASES = [0, 1, 2];

/** No drawn lifetime is shorter, in seconds or in milliseconds, so nothing expires while two servers are compared. */
export const LIFETIME_MIN = 1_000_000;
const DISTANT_FUTURE_MS = Date.UTC(2200, 0);

/**
 * `random` comes from `seeded`. With a `clock`, deadlines lie within seconds of its time, for tests that want keys to
 * expire.
 */
export function vocabulary(random, { clock } = {}) {
  const { int, chance, pick } = random;
  const member = () => (chance(0.8) ? pick(PLAIN_MEMBERS) : chance(0.95) ? pick(ODD_MEMBERS) : LONG_TEXT);
  const integer = () => (chance(0.85) ? int(-10, 10) : pick(EDGE_INTEGERS));
  const float = () => (chance(0.4) ? int(-5, 5) : pick(FLOATS));
  const score = () => (chance(0.6) ? int(-3, 6) : chance(0.8) ? pick(FLOATS) : pick(['inf', '-inf', '+inf']));
  const lifetimeMs = () => (clock ? int(1, 5000) : int(1000 * LIFETIME_MIN, 1e12));
  const deadlineMs = () => (chance(0.1) ? int(1, 1e9) : (clock?.now() ?? DISTANT_FUTURE_MS) + lifetimeMs());

  return {
    ...random,

    /** `items` half of the time, else nothing. */
    maybe: (...items) => (chance(0.5) ? items : []),
    rarely: (...items) => (chance(0.15) ? items : []),
    oneOf: (...items) => pick(items),
    shuffled: (...items) =>
      items
        .map((item) => [random.next(), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),

    /** Mostly a key of this kind's pool, sometimes any. Without a kind, any. */
    key: (kind) => pick(kind && chance(0.93) ? KEYS[kind] : ALL_KEYS),
    db: () => pick(DATABASES),
    /** A field, a member or a list's element. */
    member,
    /** Text, an integer or a float. */
    value: () => pick([member, member, integer, float])(),
    pattern: () => random.times(1, 3, () => pick(PATTERN_PARTS)).join(''),

    integer,
    /** Finite. */
    float,
    score,
    scoreBound: () => `${chance(0.3) ? '(' : ''}${score()}`,
    lexBound: () => (chance(0.3) ? pick(['-', '+']) : pick(['[', '(']) + member()),
    index: () => (chance(0.95) ? int(-6, 6) : pick(EDGE_INTEGERS)),
    /** Not negative. */
    count: () => (chance(0.9) ? int(0, 5) : 100),

    lifetimeMs,
    lifetimeSeconds: () => Math.ceil(lifetimeMs() / 1000),
    /** Sometimes in the past. */
    deadlineMs,
    deadlineSeconds: () => Math.ceil(deadlineMs() / 1000),
  };
}
