// No reference server has the JSON module, so these feed the tests that need no other server.

const NAMES = ['a', 'b', 'c'];

function textOf(words, depth = 2) {
  const { chance, pick, times, int } = words;
  if (depth === 0 || chance(0.4))
    return String(pick([int(0, 3), int(0, 3), '1.0', '"x"', '"\xc3\xa9"', true, false, null]));
  if (chance(0.5)) return `[${times(0, 3, () => textOf(words, depth - 1))}]`;
  return `{${NAMES.filter(() => chance(0.7)).map((name) => `"${name}":${textOf(words, depth - 1)}`)}}`;
}

const documentOf = (words) =>
  `{"a":[${words.times(1, 4, () => textOf(words, 1))}],"b":${textOf(words)},"c":{"a":${words.int(0, 9)},"b":"${words.pick(['', 'x', 'xy'])}","c":true}}`;

const key = (words) => (words.chance(0.9) ? words.pick(['j1', 'j2']) : words.key());
const path = ({ pick }) =>
  pick([
    ...[
      '$',
      '$.a',
      '$.b',
      '$.c',
      '$.c.a',
      '$.c.b',
      '$.c.c',
      '$.a[0]',
      '$.a[-1]',
      '$.a[1:]',
      '$.*',
      '$.*',
      '$..*',
      '$..a',
    ],
    ...['$.c.*', '$.a[?(@>0)]', '$[?(@.a==1)].b', '.', '.a', 'b', '.c', 'c.a', 'c.b'],
  ]);
const target = (words) => [key(words), path(words)];
const values = (words) => words.times(1, 2, () => textOf(words, 1));
const assignment = (words) =>
  words.chance(0.6) ? [key(words), '$', documentOf(words)] : [target(words), textOf(words)];
const withNumber = (words) => [target(words), words.pick([2, -1, 0.5])];

const DRAWS = {
  set: (words) => [assignment(words), words.rarely(words.pick(['NX', 'XX']))],
  mset: (words) => words.times(1, 3, () => assignment(words)),
  merge: (words) => [target(words), textOf(words)],
  get: (words) => [key(words), words.rarely('INDENT', ' '), words.times(0, 2, () => path(words))],
  mget: (words) => [key(words), target(words)],
  ...Object.fromEntries(
    'del forget clear type resp toggle strlen arrlen objlen objkeys debug|memory'
      .split(' ')
      .map((name) => [name, target]),
  ),
  numincrby: withNumber,
  nummultby: withNumber,
  numpowby: withNumber,
  strappend: (words) => [target(words), '"y"'],
  arrappend: (words) => [target(words), values(words)],
  arrinsert: (words) => [target(words), words.int(-1, 1), values(words)],
  arrindex: (words) => [target(words), textOf(words, 0), words.rarely(words.index())],
  arrpop: (words) => [target(words), words.maybe(words.index())],
  arrtrim: (words) => [target(words), words.int(-2, 2), words.int(-2, 2)],
};

export const generators = Object.fromEntries(
  Object.entries(DRAWS).map(([name, draw]) => [
    `json.${name}`,
    { draw, servers: [], weight: 0.5, fills: name === 'set' },
  ]),
);

export const dumpers = { 'ReJSON-RL': (name) => [['JSON.GET', name]] };
