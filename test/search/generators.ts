// Random records, writes and searches for one schema, on hashes or on JSON. A query is made as a tree, which
// plain-scan.ts evaluates and `searchArguments` writes out in either dialect. `random` is from support/random.ts.

/** Each word with its English stem. */
export const STEMS = {
  run: 'run',
  runs: 'run',
  running: 'run',
  runner: 'runner',
  walk: 'walk',
  walked: 'walk',
  talk: 'talk',
  talking: 'talk',
  city: 'citi',
  cities: 'citi',
  tide: 'tide',
  tides: 'tide',
  ride: 'ride',
  über: 'über',
};
export const STOP_WORDS = ['the', 'of', 'and'];
/** `title` is stemmed and weighs double, and `body` is not stemmed. */
export const TEXT_FIELDS = ['title', 'body'];
export const NUMBER_FIELDS = ['due', 'size'];
const WORDS = Object.keys(STEMS);
const TAGS = { team: ['red', 'Red', 'blue', 'dark blue', 'a-b'], labels: ['bug', 'Bug', 'bugs', 'ui', 'x.y', 'the'] };
const TYPES = {
  team: 'TAG SORTABLE',
  labels: 'TAG CASESENSITIVE INDEXMISSING',
  due: 'NUMERIC SORTABLE',
  size: 'NUMERIC INDEXMISSING',
  title: 'TEXT WEIGHT 2 SORTABLE',
  body: 'TEXT NOSTEM',
  at: 'GEO',
};

/** Tests' clients send one byte for each character. */
export const bytesOf = (text) => Buffer.from(String(text)).toString('latin1');

/** `on` is HASH or JSON. The index covers the keys that start with `doc:`. */
export function createArguments(index, on) {
  const fields = Object.entries(TYPES).flatMap(([name, type]) => [
    ...(on === 'JSON' ? [`$.${name}`, 'AS', name] : [name]),
    ...type.split(' '),
  ]);
  return ['FT.CREATE', index, 'ON', on, 'PREFIX', '1', 'doc:', 'SCHEMA', ...fields];
}

function randomText({ pick, times, chance }) {
  const word = () => pick(chance(0.15) ? STOP_WORDS : WORDS);
  return times(1, 6, () => (chance(0.1) ? word().toUpperCase() : word())).join(pick([' ', ' ', ', ', '-']));
}

function randomValue(random, name, on) {
  const { pick, int, times, chance } = random;
  if (name === 'team') return pick(TAGS.team);
  if (name === 'labels') return times(1, 3, () => pick(TAGS.labels));
  if (name === 'due') return int(-10, 50) / 2;
  if (name === 'size') return on === 'JSON' && chance(0.1) ? times(1, 3, () => int(0, 5)) : int(0, 5);
  return name === 'at' ? `${int(0, 4)},${int(50, 54)}` : randomText(random);
}

/** `note` is in no index. Any other field may be absent, unless the record `isWhole`. */
export function randomRecord(random, on, isWhole = false) {
  const names = Object.keys(TYPES).filter(() => isWhole || random.chance(0.85));
  return {
    note: `n${random.int(0, 9)}`,
    ...Object.fromEntries(names.map((name) => [name, randomValue(random, name, on)])),
  };
}

/** The commands that make the key hold just this record. */
export function storeCommands(on, key, record) {
  if (on === 'JSON') return [['JSON.SET', key, '$', bytesOf(JSON.stringify(record))]];
  return [
    ['DEL', key],
    ['HSET', key, ...Object.entries(record).flat().map(bytesOf)],
  ];
}

/** The commands of one write, which it also makes in `records`, a Map by key. */
export function randomWrite(random, on, records, { keyCount = 40, isWhole = false } = {}) {
  const { pick, int, chance } = random;
  const randomKey = () => `doc:${int(0, keyCount - 1)}`;
  const key = randomKey();
  const record = records.get(key);
  if (!record || chance(0.15)) {
    records.set(key, randomRecord(random, on, isWhole));
    return storeCommands(on, key, records.get(key));
  }
  if (chance(0.2)) {
    records.delete(key);
    if (chance(0.6)) return [['DEL', key]];
    const target = randomKey();
    records.set(target, record);
    return [['RENAME', key, target]];
  }
  const name = pick(Object.keys(TYPES));
  if (!isWhole && chance(0.15)) {
    const { [name]: _, ...rest } = record;
    records.set(key, rest);
    return [on === 'JSON' ? ['JSON.DEL', key, `$.${name}`] : ['HDEL', key, name]];
  }
  const [changed, value] = chance(0.1) ? ['note', `n${int(0, 9)}`] : [name, randomValue(random, name, on)];
  records.set(key, { ...record, [changed]: value });
  return [
    on === 'JSON'
      ? ['JSON.SET', key, `$.${changed}`, bytesOf(JSON.stringify(value))]
      : ['HSET', key, changed, bytesOf(value)],
  ];
}

function randomTags({ pick, times, chance }) {
  const field = pick(['team', 'team', 'labels']);
  const prefixes = chance(0.15) ? [pick(['bu', 'bl', 're', 'da'])] : [];
  return { kind: 'tags', field, tags: times(prefixes.length > 0 ? 0 : 1, 2, () => pick(TAGS[field])), prefixes };
}

function randomRange({ pick, int, chance }) {
  const field = pick(NUMBER_FIELDS);
  const [low, high] = [0, 0].map(() => (field === 'due' ? int(-12, 52) / 2 : int(0, 5))).sort((a, b) => a - b);
  const [min, max] = [chance(0.25) ? -Infinity : low, chance(0.25) ? Infinity : high];
  return { kind: 'range', field, min, max, excludesMin: chance(0.3), excludesMax: chance(0.3) };
}

function randomWords({ pick, int, times, chance }) {
  const fields = pick([undefined, undefined, ['title'], ['body'], TEXT_FIELDS]);
  const word = pick(WORDS);
  if (chance(0.5)) return { kind: 'word', fields, word };
  return pick([
    { kind: 'prefix', fields, word: word.slice(0, int(2, 4)) },
    { kind: 'suffix', fields, word: word.slice(-int(2, 4)) },
    { kind: 'infix', fields, word: word.slice(1, 3) },
    { kind: 'fuzzy', fields, word: pick([word, `${word}x`, word.slice(1)]), distance: int(1, 2) },
    { kind: 'phrase', fields, words: times(1, 2, () => pick(WORDS)) },
    {
      kind: 'near',
      fields,
      words: [word, pick(WORDS.filter((other) => STEMS[other] !== STEMS[word]))],
      slop: int(0, 2),
      inOrder: chance(0.5),
    },
  ]);
}

/** Without `hasWords`, no score depends on other documents. */
export function randomQuery(random, { dialect = 2, hasWords = true } = {}, depth = 0) {
  const { pick, int, times, chance } = random;
  const child = () => randomQuery(random, { dialect, hasWords }, depth + 1);
  if (depth === 0 && chance(0.04)) return { kind: 'all' };
  if (chance([0.75, 0.3, 0.15][depth] ?? 0)) {
    const kind = pick(['and', 'and', 'and', 'or', 'or', 'not']);
    return kind === 'not' ? { kind, child: child() } : { kind, children: times(2, 3, child) };
  }
  if (hasWords && chance(0.4)) return randomWords(random);
  if (dialect === 2 && chance(0.06)) return { kind: 'missing', field: pick(['labels', 'size']) };
  if (chance(0.1)) return { kind: 'circle', longitude: int(0, 4), latitude: int(50, 54), km: pick([10, 90, 160, 260]) };
  return chance(0.55) ? randomTags(random) : randomRange(random);
}

/** `returned` is undefined for whole documents, and empty for keys alone. */
export function randomSearch(random, { hasWords = true } = {}) {
  const { pick, int, chance } = random;
  const dialect = pick([1, 2]);
  return {
    dialect,
    query: randomQuery(random, { dialect, hasWords }),
    usesParameters: dialect === 2 && chance(0.4),
    isVerbatim: chance(0.1),
    sortBy: pick([undefined, undefined, 'due', 'due', 'due', 'size', 'team', 'title']),
    isDescending: chance(0.5),
    offset: chance(0.6) ? 0 : int(1, 12),
    count: pick([1, 3, 10, 10, 1000]),
    returned: pick([undefined, [], ['due'], ['title', 'team']]),
  };
}

/** `put` writes a value: as it is with its punctuation escaped, or as the name of a parameter. */
function queryText(query, put) {
  const inner = (child) => `(${queryText(child, put)})`;
  const number = (value) => put(Number.isFinite(value) ? value : value < 0 ? '-inf' : '+inf', true);
  const scoped = (text) => (query.fields ? `@${query.fields.join('|')}:${text}` : text);
  switch (query.kind) {
    case 'all':
      return '*';
    case 'and':
      return query.children.map(inner).join(' ');
    case 'or':
      return query.children.map(inner).join(' | ');
    case 'not':
      return `-${inner(query.child)}`;
    case 'missing':
      return `ismissing(@${query.field})`;
    case 'tags':
      return `@${query.field}:{${[...query.tags.map((tag) => put(tag)), ...query.prefixes.map((prefix) => `${put(prefix)}*`)].join(' | ')}}`;
    case 'range':
      return `@${query.field}:[${query.excludesMin ? '(' : ''}${number(query.min)} ${query.excludesMax ? '(' : ''}${number(query.max)}]`;
    case 'circle':
      return `@at:[${[query.longitude, query.latitude, query.km].map(number).join(' ')} km]`;
    case 'word':
      return scoped(put(query.word));
    case 'prefix':
      return scoped(`${put(query.word)}*`);
    case 'suffix':
      return scoped(`*${put(query.word)}`);
    case 'infix':
      return scoped(`*${put(query.word)}*`);
    case 'fuzzy':
      return scoped('%'.repeat(query.distance) + put(query.word) + '%'.repeat(query.distance));
    case 'phrase':
      return scoped(`"${query.words.join(' ')}"`);
    case 'near':
      return `(${scoped(`(${query.words.join(' ')})`)}) => { $slop: ${query.slop}; $inorder: ${query.inOrder} }`;
  }
}

/** The query's text, and the PARAMS and DIALECT that go with it. FT.AGGREGATE takes them too. */
export function queryArguments({ query, dialect, usesParameters, isVerbatim }) {
  const pairs = [];
  const text = queryText(query, (value, isNumber) => {
    if (!usesParameters) return isNumber ? value : value.replace(/[-. ]/g, '\\$&');
    pairs.push(`p${pairs.length}`, value);
    return `$${pairs.at(-2)}`;
  });
  const parameters = pairs.length > 0 ? ['PARAMS', pairs.length, ...pairs] : [];
  return [text, ...(isVerbatim ? ['VERBATIM'] : []), ...parameters, 'DIALECT', dialect].map(bytesOf);
}

export function searchArguments(index, search) {
  const { sortBy, isDescending, offset, count, returned } = search;
  return [
    ...['FT.SEARCH', index, ...queryArguments(search), 'LIMIT', offset, count],
    ...(sortBy ? ['SORTBY', sortBy, isDescending ? 'DESC' : 'ASC'] : []),
    ...(returned ? ['RETURN', returned.length, ...returned] : []),
  ].map(String);
}
