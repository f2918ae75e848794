// Builds RDB data by hand, from the format and with none of the server's code.

/** Numbers are single bytes, strings are latin1, and arrays may nest. */
export const bytes = (...parts) =>
  Buffer.concat(
    parts.flat(Infinity).map((part) => (typeof part === 'number' ? Buffer.of(part) : Buffer.from(part, 'latin1'))),
  );

/** An integer of `size` bytes, lowest first. */
export const little = (size, integer) =>
  bytes(Array.from({ length: size }, (_, i) => Number((BigInt(integer) >> BigInt(8 * i)) & 0xffn)));
export const big = (size, integer) => little(size, integer).reverse();

export function length(n) {
  if (n < 64) return big(1, n);
  if (n < 2 ** 14) return big(2, 0x4000 + Number(n));
  return n < 2 ** 32 ? bytes(0x80, big(4, n)) : bytes(0x81, big(8, n));
}

export const string = (...parts) => bytes(length(bytes(parts).length), parts);
export const strings = (...texts) => texts.map((text) => string(text));
export const double = (number) => Buffer.from(Float64Array.of(number).buffer);

/** A bit at a time, in two halves. */
export function crc64(data) {
  let [high, low] = [0, 0];
  for (const byte of data) {
    low ^= byte;
    for (let bit = 0; bit < 8; bit++) {
      const mask = -(low & 1);
      low = ((low >>> 1) | (high << 31)) ^ (mask & 0xac4bc9b5);
      high = (high >>> 1) ^ (mask & 0x95ac9329);
    }
  }
  return bytes(little(4, low), little(4, high));
}

const checksummed = (...parts) => bytes(parts, crc64(bytes(parts)));

/** `content` is a type and a value. */
export const payload = (content, version = 10) => checksummed(content, little(2, version));
export const file = (header, ...records) => checksummed(header, records, 0xff);

function listpackElement(element) {
  if (Buffer.isBuffer(element)) return element;
  if (typeof element === 'string') return bytes(0x80 + element.length, element);
  return element >= 0 && element < 128 ? big(1, element) : bytes(0xf4, little(8, element));
}

/** Of short strings, integers, and elements that are encoded already. */
export function listpack(elements, count = elements.length) {
  const body = bytes(elements.map(listpackElement).map((element) => [element, element.length]));
  return string(little(4, body.length + 7), little(2, count), body, 0xff);
}

/** Of short strings, and elements that are encoded already. */
export function ziplist(elements, count = elements.length) {
  const entries = [];
  for (const element of elements) {
    const before = entries.at(-1)?.length ?? 0;
    const encoded = typeof element === 'string' ? [element.length, element] : element;
    entries.push(bytes(before < 254 ? before : [254, little(4, before)], encoded));
  }
  const size = 10 + bytes(entries).length;
  return string(little(4, size + 1), little(4, size - (entries.at(-1)?.length ?? 0)), little(2, count), entries, 0xff);
}

export const intset = (size, integers) =>
  string(
    little(4, size),
    little(4, integers.length),
    integers.map((integer) => little(size, integer)),
  );

export const rawId = (ms, seq) => bytes(big(8, ms), big(8, seq));

/** A stream with the entries 5-1 and 7-0, and 5-2 deleted. Any part can be replaced. */
export function stream(type, changes = {}) {
  const time = little(8, 1_700_000_000_000);
  const {
    node = [
      [2, 1, 1, 'f', 0],
      [2, 0, 0, 'a', 4],
      [3, 0, 1, 'b', 4],
      [0, 2, -1, 2, 'g', 'c', 'h', 9, 8],
    ],
    nodes = [[string(rawId(5, 1)), listpack(node.flat())]],
    size = 2,
    lastId = [8, 0],
    history = [5, 1, 5, 2, 3],
    pending = [rawId(5, 1), rawId(5, 2)],
    consumers = [
      ['ada', pending],
      ['bob', []],
    ],
    groups = ['readers'],
    entriesRead = 2,
    released = [],
    limits = [100, 100],
    producers = [],
  } = changes;
  const counted = (items) => [length(items.length), items];
  const consumer = ([name, ids]) => [string(name), time, type >= 21 ? little(8, -1) : [], counted(ids)];
  const group = (name) => [
    [string(name), 5, 2, type >= 19 ? length(entriesRead) : []],
    counted(pending.map((id) => [id, time, 3])),
    counted(consumers.map(consumer)),
    type >= 27 ? counted(released) : [],
  ];
  const producer = ([name, records]) => [
    string(name),
    counted(records.map(([iid, ...id]) => [string(iid), id.map(length)])),
  ];
  const appends = type >= 26 ? [limits.map(length), counted(producers.map(producer)), 7, 2] : [];
  const marks = [size, lastId, type >= 19 ? history : []].flat().map(length);
  return bytes(type, counted(nodes), marks, counted(groups.map(group)), appends);
}
