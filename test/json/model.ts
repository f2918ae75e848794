// JSON documents as plain mutable boxes, with random values, paths and commands. It shares no code with the server.
//
// A box is `{ value }`. An object is a Map of boxes, an array holds boxes, an integer is a bigint and a float a number.

const NAMES = ['a', 'b', 'c', '1', '0', '__proto__', 'é "😀'];
const STRINGS = ['', 'x', 'xy', 'a\n"\\\u0001', 'é€😀', `${'long é😀 '.repeat(12)}`, `${'long è😁 '.repeat(12)}`];
const NUMBERS = [0n, 1n, 2n, -3n, 9007199254740993n, -9223372036854775808n, 9223372036854775807n, 1, 2.5, -0.125];
const [INT64_MIN, INT64_MAX] = [-(2n ** 63n), 2n ** 63n - 1n];

export const REFUSED = Symbol('refused');

const isNumber = (value) => typeof value === 'bigint' || typeof value === 'number';
const isContainer = (value) => value instanceof Map || Array.isArray(value);
const childrenOf = (value) => (isContainer(value) ? [...value.values()] : []);

export function textOf(value) {
  if (Array.isArray(value)) return `[${value.map((box) => textOf(box.value))}]`;
  if (value instanceof Map)
    return `{${[...value].map(([name, box]) => `${JSON.stringify(name)}:${textOf(box.value)}`)}}`;
  if (typeof value !== 'number') return typeof value === 'bigint' ? String(value) : JSON.stringify(value);
  if (Math.abs(value) >= 1e16 || (value !== 0 && Math.abs(value) < 1e-5)) return value.toExponential().replace('+', '');
  return Number.isInteger(value) ? `${Object.is(value, -0) ? '-' : ''}${value}.0` : String(value);
}

export function drawValue(random, depth = 2) {
  const { chance, pick, times } = random;
  if (depth === 0 || chance(0.3)) return pick([pick(NUMBERS), pick(NUMBERS), pick(STRINGS), pick([true, false, null])]);
  const isLarge = chance(0.04);
  const box = () => ({ value: drawValue(random, isLarge ? Number(chance(0.2)) : depth - 1) });
  if (chance(0.5)) return isLarge ? times(60, 140, box) : times(0, 4, box);
  const names = [...NAMES.filter(() => chance(0.6)), ...(isLarge ? times(26, 70, (i) => `n${i}`) : [])];
  return new Map(names.map((name) => [name, box()]));
}

const indexIn = ({ length }, index) => (index < 0 ? Math.max(0, index + length) : Math.min(index, length));
const byName = (name) => ({
  name,
  text: /^\w+$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`,
  select: ({ value }) => (value instanceof Map && value.has(name) ? [value.get(name)] : []),
});
const byIndex = (index) => ({
  index,
  text: `[${index}]`,
  select: ({ value }) => (Array.isArray(value) ? value.slice(indexIn(value, index)).slice(0, 1) : []),
});
const filtered = (text, holds) => ({
  text: `[?(${text})]`,
  select: (box, root) => (isContainer(box.value) ? childrenOf(box.value) : [box]).filter((each) => holds(each, root)),
});
const numberAt = (box) => (isNumber(box?.value) ? box.value : Number.NaN);

function drawSegment({ chance, pick, int }) {
  if (chance(0.5)) return byName(pick([...NAMES, 'a', 'b', 'n3']));
  if (chance(0.45)) return byIndex(chance(0.9) ? int(-3, 3) : 64);
  const [name, other, from, to] = [byName(pick(NAMES)), byName(pick(NAMES)), int(-3, 2), int(-2, 70)];
  const descend = (box) => [...name.select(box), ...childrenOf(box.value).flatMap(descend)];
  return pick([
    { text: '[*]', select: ({ value }) => childrenOf(value) },
    { text: '.*', select: ({ value }) => childrenOf(value) },
    { text: `..[${JSON.stringify(name.name)}]`, select: descend },
    { text: `[${from}:${to}]`, select: ({ value }) => (Array.isArray(value) ? value.slice(from, to) : []) },
    {
      text: `[${JSON.stringify(name.name)},${JSON.stringify(other.name)}]`,
      select: (box) => [...name.select(box), ...other.select(box)],
    },
    filtered('@ > 0', (box) => numberAt(box) > 0),
    filtered(`@${name.text}`, (box) => name.select(box).length > 0),
    filtered(
      `@${name.text} <= 1 || @ =~ "^x"`,
      (box) => numberAt(name.select(box)[0]) <= 1 || box.value?.startsWith?.('x'),
    ),
    filtered(`@ < $${other.text}`, (box, root) => {
      const [a, b] = [box.value, other.select(root)[0]?.value];
      if (isNumber(a) && isNumber(b)) return typeof a === typeof b ? a < b : Number(a) < Number(b);
      if (typeof a === 'string' && typeof b === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(b)) < 0;
      return a === false && b === true;
    }),
  ]);
}

export function drawPath(random) {
  const segments = random.times(random.chance(0.15) ? 0 : 1, random.pick([1, 2, 3]), () => drawSegment(random));
  const isPlain = segments.every((each) => 'name' in each || 'index' in each);
  return { segments, isPlain, text: `$${segments.map(({ text }) => text).join('')}` };
}

export function matchesOf(root, segments) {
  return segments.reduce((boxes, { select }) => boxes.flatMap((box) => select(box, root)), [root]);
}

/** Each box of the document, outer ones first, with the box that holds it. */
function parentsIn(root) {
  const parents = new Map([[root, undefined]]);
  for (const box of parents.keys()) for (const child of childrenOf(box.value)) parents.set(child, box);
  return parents;
}

function outermost(root, boxes) {
  const parents = parentsIn(root);
  const isInside = (box) => parents.get(box) && (boxes.includes(parents.get(box)) || isInside(parents.get(box)));
  return [...new Set(boxes)].filter((box) => !isInside(box));
}

/** Gives a result for each box, and edits the inner ones first. */
function editEach(root, boxes, edit) {
  const order = [...parentsIn(root).keys()];
  const results = [];
  const indexes = [...boxes.keys()].sort((a, b) => order.indexOf(boxes[b]) - order.indexOf(boxes[a]));
  for (const at of indexes) results[at] = edit(boxes[at]);
  return results;
}

function merge(box, patch) {
  if (!(patch instanceof Map)) {
    box.value = structuredClone(patch);
    return;
  }
  if (!(box.value instanceof Map)) box.value = new Map();
  for (const [name, { value }] of patch) {
    if (value === null) box.value.delete(name);
    else merge(box.value.get(name) ?? box.value.set(name, { value: null }).get(name), value);
  }
}

function addMember(root, { segments, isPlain }, value) {
  if (!isPlain || !('name' in segments.at(-1))) throw REFUSED;
  const [parent] = matchesOf(root, segments.slice(0, -1));
  if (!(parent?.value instanceof Map)) return null;
  parent.value.set(segments.at(-1).name, { value: structuredClone(value) });
  return 'OK';
}

/** Each draws the arguments after the path, and gives what the command does to its matches, with the reply in RESP2. */
export const WRITES = {
  SET(random) {
    const value = drawValue(random, 3);
    const apply = (root, boxes, path) => {
      for (const box of boxes) box.value = structuredClone(value);
      return boxes.length > 0 ? 'OK' : addMember(root, path, value);
    };
    return [[textOf(value)], apply];
  },
  MERGE(random) {
    const patch = drawValue(random);
    const apply = (root, boxes, path) =>
      editEach(root, boxes, (box) => merge(box, patch)).length > 0 ? 'OK' : addMember(root, path, patch);
    return [[textOf(patch)], apply];
  },
  DEL: () => [
    [],
    (root, boxes) => {
      const [parents, removed] = [parentsIn(root), outermost(root, boxes)];
      for (const box of removed) {
        const holder = parents.get(box)?.value;
        if (Array.isArray(holder)) holder.splice(holder.indexOf(box), 1);
        else holder?.delete([...holder].find(([, each]) => each === box)[0]);
      }
      if (removed.includes(root) || (removed.length > 0 && childrenOf(root.value).length === 0)) root.isGone = true;
      return removed.length;
    },
  ],
  CLEAR: () => [
    [],
    (root, boxes) => {
      const isFilled = ({ value }) => (isNumber(value) ? Number(value) !== 0 : childrenOf(value).length > 0);
      const cleared = outermost(root, boxes.filter(isFilled));
      for (const box of cleared) box.value = isNumber(box.value) ? 0n : Array.isArray(box.value) ? [] : new Map();
      return cleared.length;
    },
  ],
  NUMINCRBY(random) {
    const step = random.pick([1n, -2n, 0.5]);
    const add = (box) => {
      if (!isNumber(box.value)) return null;
      box.value = typeof box.value === typeof step ? box.value + step : Number(box.value) + Number(step);
      if (typeof box.value === 'bigint' && (box.value < INT64_MIN || box.value > INT64_MAX)) throw REFUSED;
      return box.value;
    };
    return [[textOf(step)], (_, boxes) => textOf(boxes.map((box) => ({ value: add(box) })))];
  },
  TOGGLE: () =>
    onEach(
      [],
      (value) => typeof value === 'boolean',
      (box) => Number(Object.assign(box, { value: !box.value }).value),
    ),
  STRAPPEND(random) {
    const suffix = random.pick(STRINGS);
    const append = (box) => Buffer.byteLength(Object.assign(box, { value: box.value + suffix }).value);
    return onEach([textOf(suffix)], (value) => typeof value === 'string', append);
  },
  ARRAPPEND(random) {
    const boxes = random.times(1, 3, () => ({ value: drawValue(random, 1) }));
    return onEach(
      boxes.map(({ value }) => textOf(value)),
      Array.isArray,
      ({ value }) => value.push(...structuredClone(boxes)),
    );
  },
  ARRINSERT(random) {
    const [index, item] = [random.int(-2, 2), drawValue(random, 1)];
    return onEach([index, textOf(item)], Array.isArray, ({ value }) => {
      if (Math.abs(index) > value.length) throw REFUSED;
      value.splice(index, 0, { value: structuredClone(item) });
      return value.length;
    });
  },
  ARRPOP(random) {
    const index = random.pick([-1, 0, 1, -9, 64]);
    return onEach([index], Array.isArray, ({ value }) =>
      value.length === 0 ? null : textOf(value.splice(Math.min(index, value.length - 1), 1)[0].value),
    );
  },
  ARRTRIM(random) {
    const [start, stop] = [random.int(-3, 3), random.pick([-1, -1, -2, 2, 99])];
    return onEach([start, stop], Array.isArray, (box) => {
      box.value = box.value.slice(start, indexIn(box.value, stop) + 1);
      return box.value.length;
    });
  },
};

function onEach(args, accepts, edit) {
  return [args, (root, boxes) => editEach(root, boxes, (box) => (accepts(box.value) ? edit(box) : null))];
}

function kindOf(value) {
  if (isContainer(value)) return Array.isArray(value) ? 'array' : 'object';
  return value === null ? 'null' : typeof value === 'bigint' ? 'integer' : typeof value;
}

/** The reply in RESP2, from the values that the path matches. */
export const READS = {
  GET: (values) => `[${values.map(textOf)}]`,
  TYPE: (values) => values.map(kindOf),
  STRLEN: (values) => values.map((value) => (typeof value === 'string' ? Buffer.byteLength(value) : null)),
  ARRLEN: (values) => values.map((value) => (Array.isArray(value) ? value.length : null)),
  OBJLEN: (values) => values.map((value) => (value instanceof Map ? value.size : null)),
  OBJKEYS: (values) => values.map((value) => (value instanceof Map ? [...value.keys()] : null)),
};
