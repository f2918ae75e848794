// Works out the aggregates of aggregate-generators.ts in the plainest way. It shares no code with the server.

/** An expression met a row without its property. */
export class Failed extends Error {}

function matches(task, { kind, field, tags, min, max, parts }) {
  if (kind === 'tag') return tags.includes(task[field]);
  if (kind === 'range') return task[field] >= min && task[field] <= max;
  const results = parts.map((part) => matches(task, part));
  return kind === 'or' ? results.includes(true) : kind === 'and' ? !results.includes(false) : !results[0];
}

const FUNCTIONS = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '<': (a, b) => a < b,
  '>=': (a, b) => a >= b,
  '!=': (a, b) => a !== b,
  '!': (a) => !a,
  floor: Math.floor,
  abs: Math.abs,
  strlen: (text) => text.length,
  upper: (text) => text.toUpperCase(),
  substr: (text, from, length) => text.slice(from, from + length),
  format: (_, a, b) => `${a},${b}`,
  split: (text) =>
    text
      .split(',')
      .map((part) => part.trim())
      .filter(Boolean),
};

function evaluate(expression, row) {
  if (typeof expression !== 'object') return expression;
  if (!Array.isArray(expression)) {
    if (row[expression.name] == null) throw new Failed();
    return row[expression.name];
  }
  const [name, ...operands] = expression;
  const operand = (at) => evaluate(operands[at], row);
  if (name === 'exists') return row[operands[0].name] != null;
  if (name === 'case') return operand(operand(0) ? 1 : 2);
  if (name === '&&') return operand(0) && operand(1);
  if (name === '||') return operand(0) || operand(1);
  return FUNCTIONS[name](...operands.map((_, at) => operand(at)));
}

/** NaN is above all numbers, and what is missing comes last in both directions. */
function compare(a, b, isDescending = false) {
  if (a == null || b == null) return (a == null) - (b == null);
  const order = Number.isNaN(a) || Number.isNaN(b) ? Number.isNaN(a) - Number.isNaN(b) : (a > b) - (a < b);
  return isDescending ? -order : order;
}

/** Each of the generators' numbers is a whole number of these units, so their sums are exact. */
const UNIT = 2 ** -400;
const unitsOf = (numbers) => numbers.map((number) => BigInt(number / UNIT));
const total = (items, zero) => items.reduce((sum, item) => sum + item, zero);

function sum(numbers) {
  if (numbers.length === 0) return Number.NaN;
  return numbers.every(Number.isFinite) ? Number(total(unitsOf(numbers), 0n)) * UNIT : total(numbers, 0);
}

function deviation(numbers) {
  const { length } = numbers;
  if (length < 2) return 0;
  if (!numbers.every(Number.isFinite)) return Number.NaN;
  const units = unitsOf(numbers);
  const squares = units.flatMap((a, at) => units.slice(at).map((b) => (a - b) ** 2n));
  return Math.sqrt((Number(total(squares, 0n) >> 400n) / (length * (length - 1))) * UNIT);
}

function reduce({ reducer, field, fraction, order }, rows) {
  const values = rows.map((row) => row[field]).filter((value) => value != null);
  const ordered = values.filter((value) => !Number.isNaN(value)).sort(compare);
  const byOrder = (a, b) => compare(a[order.by], b[order.by], order.isDescending);
  return {
    COUNT: () => rows.length,
    SUM: () => sum(values),
    AVG: () => sum(values) / values.length,
    MIN: () => Math.min(...ordered),
    MAX: () => Math.max(...ordered),
    STDDEV: () => deviation(values),
    COUNT_DISTINCT: () => new Set(values).size,
    QUANTILE: () => ordered.find((_, at) => at + 1 >= fraction * ordered.length) ?? Number.NaN,
    TOLIST: () => [...new Set(values)].sort(compare),
    FIRST_VALUE: () => rows.filter((row) => row[field] !== undefined).sort(byOrder)[0]?.[field] ?? null,
  }[reducer]();
}

function grouped({ by, reducers }, rows) {
  const groups = [];
  const orderOfKeys = (a, b) => a.map((key, at) => compare(key, b[at])).find(Boolean) ?? 0;
  for (const row of rows) {
    const choices = by.map((name) =>
      row[name]?.length === 0 && row[name] !== '' ? [null] : [row[name] ?? null].flat(),
    );
    for (const keys of choices.reduce(
      (all, items) => all.flatMap((some) => items.map((item) => [...some, item])),
      [[]],
    )) {
      const group = groups.find((each) => orderOfKeys(each.keys, keys) === 0);
      if (group) group.rows.push(row);
      else groups.push({ keys, rows: [row] });
    }
  }
  return groups
    .sort((a, b) => orderOfKeys(a.keys, b.keys))
    .map((group) =>
      Object.fromEntries([
        ...by.map((name, at) => [name, group.keys[at]]),
        ...reducers.map((each) => [each.name, reduce(each, group.rows)]),
      ]),
    );
}

function arranged({ by, limit: { offset, count } = { offset: 0, count: 10 } }, rows) {
  const order = (a, b) =>
    by.map(({ name, isDescending }) => compare(a[name], b[name], isDescending)).find(Boolean) ?? 0;
  return rows.toSorted(order).slice(offset, offset + count);
}

function namesIn(expression) {
  return Array.isArray(expression) ? expression.slice(1).flatMap(namesIn) : (expression.name ?? []);
}

/** A number has twelve digits in a reply, unless it is a 64-bit integer. */
function shown(value) {
  if (Array.isArray(value)) return value.map(shown);
  if (typeof value !== 'number') return value;
  return Number.isInteger(value) && Math.abs(value) < 2 ** 63 ? value + 0 : Number(value.toPrecision(12));
}

/** The rows as objects, and how many there were before the last LIMIT. It throws `Failed`. */
export function modelOf({ where, steps }, tasks) {
  let rows = [...tasks.keys()].sort().map((key) => ({ ...tasks.get(key), __key: key }));
  if (where) rows = rows.filter((row) => matches(row, where));
  // A reply has the properties that were loaded, made or named since the last GROUPBY.
  let names = [];
  let uncut: number | undefined;
  for (const step of steps) {
    const { kind, name, expression, by } = step;
    if (kind === 'load') names.push(...step.names);
    if (expression !== undefined) names.push(...namesIn(expression), name);
    if (kind === 'apply') rows = rows.map((row) => ({ ...row, [name]: evaluate(expression, row) }));
    if (kind === 'filter') rows = rows.filter((row) => evaluate(expression, row));
    if (kind === 'arrange')
      [uncut, rows, names] = [rows.length, arranged(step, rows), [...names, ...by.map((key) => key.name)]];
    if (kind === 'group')
      [uncut, rows, names] = [undefined, grouped(step, rows), [...by, ...step.reducers.map((each) => each.name)]];
  }
  const visible = (row) => Object.entries(row).filter(([name]) => names.includes(name));
  return {
    total: uncut ?? rows.length,
    rows: rows.map((row) => Object.fromEntries(visible(row).map(([name, value]) => [name, shown(value)]))),
  };
}

/** A reply in RESP2, in the form that `modelOf` gives. None of the generators' texts looks like a number. */
export function readReply([total, ...rows]) {
  const read = (value) => {
    if (Array.isArray(value)) return value.map(read);
    return /^(-?(\d|inf$)|nan$)/.test(value) ? Number(value.replace('inf', 'Infinity')) : value;
  };
  const pairsOf = (flat) => flat.flatMap((name, at) => (at % 2 ? [] : [[name, read(flat[at + 1])]]));
  return { total, rows: rows.map((row) => Object.fromEntries(pairsOf(row))) };
}
