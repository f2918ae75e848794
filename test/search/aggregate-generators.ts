// Random documents, writes and aggregates. An aggregate is plain data, which `aggregateArgs` turns into a command and
// aggregate-model.ts works out by itself.

const FIELDS = { team: 'TAG', status: 'TAG', labels: 'TAG', points: 'NUMERIC', cost: 'NUMERIC SORTABLE' };
const TEXTS = {
  team: ['red', 'green', 'blue'],
  status: ['open', 'done', 'held', 'late'],
  labels: ['a', 'b', 'a,b', 'b,c', 'c,a,b'],
  /** In no index. */
  note: ['x', 'y', 'long note', 'Zed'],
};
/** A sum of these costs in doubles depends on their order. */
const NUMBERS = { points: [-3, 0, 1, 2, 3, 5, 8, 13], cost: [0.1, 0.2, 0.3, -0.7, 2.5, 19.99, 1e15, -1e15, 7] };
const VALUES = { ...TEXTS, ...NUMBERS };
const KEYS = 30;

/** `on` is HASH or JSON. */
export function createIndexArgs(on = 'HASH') {
  const fields = Object.entries(FIELDS).map(([name, type]) => `${on === 'JSON' ? `$.${name} AS ` : ''}${name} ${type}`);
  return `FT.CREATE tasks ON ${on} PREFIX 1 task: SCHEMA ${fields.join(' ')}`.split(' ');
}

function randomTask(random) {
  const names = Object.keys(VALUES).filter((name) => name === 'team' || random.chance(0.85));
  return Object.fromEntries(names.map((name) => [name, random.pick(VALUES[name])]));
}

/** Gives the commands of one write, and makes the same change to `tasks`, a Map of plain objects by key. */
export function randomWrite(random, tasks, on = 'HASH') {
  const randomKey = () => `task:${random.int(1, KEYS)}`;
  const key = randomKey();
  const task = tasks.get(key);
  const name = random.pick(Object.keys(VALUES));
  const kind = task ? random.pick(['set', 'set', 'set', 'unset', 'replace', 'delete', 'rename']) : 'replace';
  const isJson = on === 'JSON';
  if (kind === 'replace') {
    const fresh = randomTask(random);
    tasks.set(key, fresh);
    if (isJson) return [['JSON.SET', key, '$', JSON.stringify(fresh)]];
    return [
      ['DEL', key],
      ['HSET', key, ...Object.entries(fresh).flat().map(String)],
    ];
  }
  if (kind === 'delete' || kind === 'rename') {
    tasks.delete(key);
    if (kind === 'delete') return [['DEL', key]];
    const to = randomKey();
    tasks.set(to, task);
    return [['RENAME', key, to]];
  }
  // A task keeps its team, since a hash without fields is gone.
  if (kind === 'unset' && name !== 'team') {
    delete task[name];
    return [isJson ? ['JSON.DEL', key, `$.${name}`] : ['HDEL', key, name]];
  }
  task[name] = random.pick(VALUES[name]);
  return [
    isJson ? ['JSON.SET', key, `$.${name}`, JSON.stringify(task[name])] : ['HSET', key, name, String(task[name])],
  ];
}

/** Their results do not depend on the order of the rows. */
export const REVERSIBLE_REDUCERS = ['COUNT', 'SUM', 'AVG', 'MIN', 'MAX', 'COUNT_DISTINCT'];
const ALL_REDUCERS = [...REVERSIBLE_REDUCERS, 'STDDEV', 'QUANTILE', 'TOLIST', 'FIRST_VALUE'];

function randomCondition(random, depth = 0) {
  const kind = random.pick(depth > 1 ? ['tag', 'range'] : ['tag', 'range', 'and', 'or', 'not']);
  if (kind === 'range') return { kind, field: 'points', min: random.int(-4, 3), max: random.int(1, 14) };
  if (kind !== 'tag')
    return {
      kind,
      parts: random.times(kind === 'not' ? 1 : 2, kind === 'not' ? 1 : 2, () => randomCondition(random, depth + 1)),
    };
  const field = random.pick(['team', 'status']);
  return { kind, field, tags: random.times(1, 3, () => random.pick(TEXTS[field])) };
}

/** Makes the steps of one aggregate. It knows what each property is: a `number`, a `text` or a `list`. */
class Pipeline {
  steps = [];
  #kinds = { team: 'text', status: 'text', labels: 'text', points: 'number', cost: 'number', __key: 'text' };
  #names = 0;

  constructor(random, { reducers, mayFail }) {
    Object.assign(this, { random, reducers, mayFail });
  }

  load() {
    const names = ['__key', ...Object.keys(VALUES)].filter(() => this.random.chance(0.5));
    if (names.includes('note')) this.#kinds.note = 'text';
    if (names.length > 0) this.steps.push({ kind: 'load', names });
  }

  /** APPLY and FILTER. */
  compute() {
    const { random } = this;
    for (let left = random.pick([0, 0, 1, 1, 2]); left > 0; left--) {
      const kind = random.pick(['test', 'number', 'text', 'list']);
      if (kind === 'test') this.steps.push({ kind: 'filter', expression: this.#test(0) });
      else {
        const expression =
          kind === 'list' ? ['split', this.#text(1)] : kind === 'text' ? this.#text(0) : this.#number(0);
        this.steps.push({ kind: 'apply', expression, name: this.#declare(kind, this.#kinds) });
      }
    }
  }

  group() {
    const { random } = this;
    const by = [...new Set(random.times(0, 2, () => this.#pick('text', 'number', 'list')))].filter(Boolean);
    const kinds = Object.fromEntries(by.map((name) => [name, this.#kinds[name].replace('list', 'text')]));
    const reducers = random.times(by.length > 0 ? 0 : 1, 3, () => {
      const wanted = random.pick(this.reducers);
      const field = /DISTINCT|TOLIST|FIRST/.test(wanted) ? this.#pick('text', 'number') : this.#pick('number');
      const reducer = field ? wanted : 'COUNT';
      const kind = reducer === 'TOLIST' ? 'result' : reducer === 'FIRST_VALUE' ? this.#kinds[field] : 'number';
      const order = { by: this.#pick('text', 'number'), isDescending: random.chance(0.5) };
      const fraction = random.pick([0, 0.25, 0.5, 0.9, 1]);
      return { reducer, field, fraction, order, name: this.#declare(kind, kinds) };
    });
    this.#kinds = kinds;
    this.steps.push({ kind: 'group', by, reducers });
  }

  /** SORTBY, LIMIT or both. */
  arrange() {
    const { random } = this;
    const names = [...new Set(random.times(0, 2, () => this.#pick('text', 'number')))].filter(Boolean);
    const by = names.map((name) => ({ name, isDescending: random.chance(0.5) }));
    const isLimited = by.length === 0 || random.chance(0.7);
    const limit = isLimited ? { offset: random.pick([0, 0, 1, 3]), count: random.int(1, 12) } : undefined;
    this.steps.push({ kind: 'arrange', by, limit });
  }

  #declare(kind, kinds) {
    const name = `v${this.#names++}`;
    kinds[name] = kind;
    return name;
  }

  #pick(...kinds) {
    return this.random.pick(Object.keys(this.#kinds).filter((name) => kinds.includes(this.#kinds[name])));
  }

  /** An expression fails on a row that lacks its property, unless it asks first. */
  #property(kind, otherwise) {
    const name = this.#pick(kind);
    if (!name) return otherwise;
    if (kind === 'number' && this.mayFail && this.random.chance(0.05)) return ['+', { name }, 0];
    return ['case', ['exists', { name }], { name }, otherwise];
  }

  #number(depth) {
    const { random } = this;
    const kind = depth > 1 ? 'leaf' : random.pick(['leaf', '+', '-', '*', 'floor', 'abs', 'strlen']);
    if (kind === 'leaf') return random.chance(0.8) ? this.#property('number', 4) : random.int(-2, 5);
    if (kind === 'strlen') return [kind, this.#text(depth + 1)];
    return [kind, ...(kind.length === 1 ? [this.#number(depth + 1)] : []), this.#number(depth + 1)];
  }

  #text(depth) {
    const kind = depth > 0 ? 'leaf' : this.random.pick(['leaf', 'upper', 'substr', 'format']);
    if (kind === 'leaf') return this.#property('text', 'none');
    if (kind === 'format') return [kind, '%s,%s', this.#text(1), this.#text(1)];
    return kind === 'upper' ? [kind, this.#text(1)] : [kind, this.#text(1), 0, this.random.int(1, 3)];
  }

  #test(depth) {
    const kind = this.random.pick(depth > 0 ? ['<', '>=', '!='] : ['<', '>=', '!=', '&&', '||', '!']);
    if (kind === '!') return [kind, this.#test(1)];
    if (kind === '&&' || kind === '||') return [kind, this.#test(1), this.#test(1)];
    return kind === '!=' ? [kind, this.#text(1), 'red'] : [kind, this.#number(1), this.#number(2)];
  }
}

/**
 * With `isGrouped`, the first GROUPBY comes before any SORTBY or LIMIT. With `mayFail`, an expression now and then
 * reads a property that a row lacks.
 */
export function randomAggregate(random, { reducers = ALL_REDUCERS, isGrouped = false, mayFail = false } = {}) {
  const pipeline = new Pipeline(random, { reducers, mayFail });
  pipeline.load();
  for (let groupings = random.pick(isGrouped ? [1, 1, 1, 2] : [0, 1, 1, 2]), isFirst = true; ; groupings--) {
    pipeline.compute();
    if (!(isGrouped && isFirst) && random.chance(groupings > 0 ? 0.2 : 0.6)) {
      pipeline.arrange();
      if (random.chance(0.3)) pipeline.compute();
    }
    if (groupings === 0) break;
    pipeline.group();
    isFirst = false;
  }
  return { where: random.chance(0.4) ? undefined : randomCondition(random), steps: pipeline.steps };
}

function queryOf({ kind, field, tags, min, max, parts }) {
  if (kind === 'tag') return `@${field}:{${tags.join('|')}}`;
  if (kind === 'range') return `@${field}:[${min} ${max}]`;
  return `${kind === 'not' ? '-' : ''}(${parts.map(queryOf).join(kind === 'or' ? ' | ' : ' ')})`;
}

function sourceOf(expression) {
  if (!Array.isArray(expression)) return expression.name ? `@${expression.name}` : JSON.stringify(expression);
  const [name, ...operands] = expression;
  const written = operands.map(sourceOf);
  if (name === '!') return `(!${written[0]})`;
  return /\w/.test(name) ? `${name}(${written.join(', ')})` : `(${written.join(` ${name} `)})`;
}

const counted = (words) => [words.length, ...words];
const sortKeyOf = (name, isDescending) => [`@${name}`, isDescending ? 'DESC' : 'ASC'];

function reduceArgs({ reducer, field, fraction, order, name }) {
  const more = { QUANTILE: [fraction], FIRST_VALUE: ['BY', ...sortKeyOf(order.by, order.isDescending)] };
  return [
    'REDUCE',
    reducer,
    ...counted(reducer === 'COUNT' ? [] : [`@${field}`, ...(more[reducer] ?? [])]),
    'AS',
    name,
  ];
}

function stepArgs({ kind, names, name, expression, by, reducers, limit }, on) {
  const loaded = (each) => (each === 'note' && on === 'JSON' ? ['$.note', 'AS', 'note'] : `@${each}`);
  if (kind === 'load') return ['LOAD', ...counted(names.flatMap(loaded))];
  if (kind === 'apply') return ['APPLY', sourceOf(expression), 'AS', name];
  if (kind === 'filter') return ['FILTER', sourceOf(expression)];
  if (kind === 'group') return ['GROUPBY', ...counted(by.map((each) => `@${each}`)), ...reducers.flatMap(reduceArgs)];
  const keys = by.flatMap((key) => sortKeyOf(key.name, key.isDescending));
  return [
    ...(by.length > 0 ? ['SORTBY', ...counted(keys)] : []),
    ...(limit ? ['LIMIT', limit.offset, limit.count] : []),
  ];
}

export function aggregateArgs({ where, steps }, on = 'HASH') {
  const words = steps.flatMap((step) => stepArgs(step, on));
  return ['FT.AGGREGATE', 'tasks', where ? queryOf(where) : '*', ...words, 'DIALECT', 2].map(String);
}
