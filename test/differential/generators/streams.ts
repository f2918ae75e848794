import { MIN_ID, toId } from '../../../server/structures/stream/index.js';
import { pairwise, SKEW_MS_MAX } from '../compare.js';

const HALF_MAX = '18446744073709551615';
const LARGE_HALVES = ['4294967296', '9007199254740991', '9007199254740993', '9223372036854775808', HALF_MAX];
/** Beyond any time that a delivery can have been idle for, unless it was given a time in the distant past. */
const LONG_IDLE_MS = 10_000_000;

const half = (v, max) => (v.chance(0.985) ? v.int(0, max) : v.pick(LARGE_HALVES));
const id = (v) => (v.chance(0.3) ? half(v, 4) : `${half(v, 4)}-${half(v, 3)}`);
const ids = (v) => v.times(1, 4, () => id(v));
const bound = (v, end) => (v.chance(0.5) ? end : `${v.chance(0.3) ? '(' : ''}${id(v)}`);
const stream = (v) => v.key('stream');
const groupName = (v) => (v.chance(0.85) ? 'g' : v.oneOf('h', '', '__proto__'));
const group = (v) => [stream(v), groupName(v)];
const consumer = (v) => v.oneOf('ann', 'ann', 'bo', 'B', '', '\xff');
const count = (v) => v.maybe('COUNT', v.count());
const idleMs = (v) => v.oneOf(0, 0, 0, -1, LONG_IDLE_MS);
const entriesRead = (v) => v.rarely('ENTRIESREAD', v.int(-1, 6));

function trim(v) {
  const threshold = v.chance(0.5) ? ['MAXLEN', v.int(0, 12)] : ['MINID', id(v)];
  const mark = v.oneOf([], '=', '~');
  return [threshold[0], mark, threshold[1], mark === '~' ? v.maybe('LIMIT', v.count()) : []];
}

const policy = (v) => v.oneOf('KEEPREF', 'DELREF', 'ACKED', 'ACKED');
const counted = (items) => ['IDS', items.length, items];
const producer = (v) => v.oneOf('p', 'p', 'q\xff');
const request = (v) => v.oneOf('r1', 'r2', 'r3', '\0');
const caps = (v) => [v.maybe('MAXCOUNT', v.int(1, 6)), v.maybe('MAXSIZE', v.int(1, 200))];
const fields = (v) => v.times(1, 2, () => [v.oneOf('f', 'f', v.member()), v.value()]);
/** Those that XADD makes most often, for commands that do nothing with any other. */
const likelyId = (v) => (v.chance(0.8) ? `${v.int(3, 4)}-${v.int(0, 3)}` : id(v));
const likelyIds = (v) => counted(v.times(1, 5, () => likelyId(v)));

function streams(v, drawId) {
  const keys = v.times(1, v.chance(0.7) ? 1 : 3, () => stream(v));
  return ['STREAMS', keys, keys.map(drawId)];
}

// The two servers' clocks differ, so no request may depend on a time that is close to theirs.

const after = (args, keyword) => args.filter((_, i) => args[i - 1]?.toLowerCase() === keyword);
const isShortTime = (text) => text > 0 && text < SKEW_MS_MAX;
/** Redis counts deliveries up to 2^63, and Tidewatch to 2^53. */
const isHugeCount = (text) => text > 2 ** 52;
/** Which error Redis then gives for `ms-*` depends on an earlier failure's `errno`. */
const fillsMillisecond = (args) => args.some((arg) => arg.endsWith(`-${HALF_MAX}`));
/** Redis lets a count of entries overflow. */
const nearsOverflow = (keyword) => (args) => after(args, keyword).some((text) => text > 2 ** 62);

/** Redis 8.0 refuses a wait that ends past its clock's range, which Tidewatch takes as Redis 7.0 did. */
const waitsTooLong = nearsOverflow('block');

/** Redis 8.0 refuses a last id below the highest deleted one, which Tidewatch takes as Redis 7.0 did. */
const forgetDeletions = (key) => ['XSETID', key, `${HALF_MAX}-${HALF_MAX}`, 'MAXDELETEDID', '0-1'];

/** Equal, except that the integers which `isTime` picks from their arrays may differ a little. */
const sameBut = (isTime) => (ours, theirs) => {
  const times = new Set(timesIn(theirs, isTime));
  return pairwise(ours, theirs, (a, b) => {
    return a.value === b.value || (times.has(b) && Math.abs(a.value - b.value) <= SKEW_MS_MAX);
  });
};

function timesIn({ value }, isTime) {
  if (!Array.isArray(value)) return [];
  return value.flatMap((item, i) => (item.type === ':' && isTime(value, i) ? [item] : timesIn(item, isTime)));
}

const follows =
  (...names) =>
  (items, i) =>
    names.includes(items[i - 1]?.value);
/** A pending entry's row starts with its id, and ends with a time and a count. */
const isPendingTime = (items, i) => i === items.length - 2 && /^\d+-\d+$/.test(items[0].value);

/** Tidewatch has pages, and no radix tree over them. */
function withoutRadixTree(frame) {
  const isOfTree = (i) => String(frame.value[i - 1]?.value).startsWith('radix-tree-');
  return { ...frame, value: frame.value.map((item, i) => (isOfTree(i) ? { ...item, value: '' } : item)) };
}

export const generators = {
  xadd: {
    fills: true,
    weight: 8,
    draw: (v) => [
      stream(v),
      v.shuffled(v.rarely('NOMKSTREAM'), v.rarely(trim(v))),
      v.chance(0.7) ? `${v.int(0, 4)}-*` : id(v),
      fields(v),
    ],
    forms: [
      {
        servers: [],
        draw: (v) => [stream(v), v.shuffled(policy(v), v.rarely(trim(v))), `${v.int(0, 4)}-*`, fields(v)],
      },
    ],
    // An id from the clock would differ.
    skip: (args) => args.includes('*') || fillsMillisecond(args),
  },
  xtrim: {
    weight: 0.7,
    draw: (v) => [stream(v), trim(v)],
    forms: [{ servers: [], draw: (v) => [stream(v), v.shuffled(trim(v), policy(v))] }],
  },
  xdelex: { servers: [], draw: (v) => [stream(v), v.shuffled(v.maybe(policy(v)), likelyIds(v))] },
  xackdel: { servers: [], draw: (v) => [group(v), v.shuffled(v.maybe(policy(v)), likelyIds(v))] },
  xcfgset: {
    servers: [],
    weight: 0.3,
    draw: (v) => [stream(v), v.maybe('IDMP-DURATION', v.oneOf(1, 100, 86400)), v.maybe('IDMP-MAXSIZE', v.int(1, 3))],
  },
  xidmprecord: { servers: [], draw: (v) => [stream(v), producer(v), request(v), likelyId(v)] },
  xnack: {
    servers: [],
    draw: (v) => [
      [group(v), v.oneOf('SILENT', 'FAIL', 'FATAL')],
      v.shuffled(likelyIds(v), v.rarely('RETRYCOUNT', v.count()), v.maybe('FORCE')),
    ],
  },
  xdel: (v) => [stream(v), ids(v)],
  xsetid: {
    draw: (v) => [stream(v), id(v), v.shuffled(v.maybe('ENTRIESADDED', v.int(0, 20)), v.rarely('MAXDELETEDID', id(v)))],
    skip: (args) => nearsOverflow('entriesadded')(args) || fillsMillisecond(args) || toId(args[2] ?? '') === MIN_ID,
    prelude: ([, key = '']) => [forgetDeletions(key)],
    // A deleted entry may now lie ahead of the last id, and Redis's trims would stop at it for as long as it stayed.
    followUp: ([, key = '']) => [
      ['XINFO', 'STREAM', key],
      ['XINFO', 'GROUPS', key],
      ['XTRIM', key, 'MAXLEN', 0],
      forgetDeletions(key),
      ['XSETID', key, '1-1'],
    ],
    weight: 0.4,
  },
  xlen: (v) => [stream(v)],
  xrange: (v) => [stream(v), bound(v, '-'), bound(v, '+'), count(v)],
  xrevrange: (v) => [stream(v), bound(v, '+'), bound(v, '-'), count(v)],
  xread: {
    draw: (v) => [v.shuffled(count(v), v.rarely('BLOCK', v.count())), streams(v, () => (v.chance(0.2) ? '$' : id(v)))],
    forms: [
      { servers: ['redis-8.0', 'valkey-9.1'], draw: (v) => [count(v), streams(v, () => v.oneOf('+', id(v)))] },
      { servers: [], draw: (v) => [count(v), caps(v), streams(v, () => v.oneOf(0, '+', id(v)))] },
    ],
    skip: waitsTooLong,
  },

  'xgroup|create': {
    fills: true,
    weight: 2,
    draw: (v) => [group(v), v.oneOf('$', 0, id(v)), v.shuffled(v.maybe('MKSTREAM'), entriesRead(v))],
    skip: nearsOverflow('entriesread'),
  },
  'xgroup|setid': {
    draw: (v) => [group(v), v.oneOf('$', '-', 0, id(v)), entriesRead(v)],
    skip: nearsOverflow('entriesread'),
  },
  'xgroup|destroy': { weight: 0.3, draw: group },
  'xgroup|createconsumer': (v) => [group(v), consumer(v)],
  'xgroup|delconsumer': { weight: 0.5, draw: (v) => [group(v), consumer(v)] },

  xreadgroup: {
    weight: 4,
    draw: (v) => [
      ['GROUP', groupName(v), consumer(v)],
      v.shuffled(count(v), v.rarely('BLOCK', v.count()), v.rarely('NOACK')),
      streams(v, () => (v.chance(0.7) ? '>' : v.oneOf(0, id(v)))),
    ],
    forms: [
      {
        servers: [],
        draw: (v) => [
          ['GROUP', groupName(v), consumer(v)],
          v.shuffled(count(v), v.rarely(caps(v)), v.rarely('NOACK'), ['CLAIM', v.oneOf(0, LONG_IDLE_MS)]),
          streams(v, () => (v.chance(0.85) ? '>' : 0)),
        ],
      },
    ],
    // Redis takes the highest id for `>`.
    skip: (args) => args.includes(`${HALF_MAX}-${HALF_MAX}`) || waitsTooLong(args),
  },
  xack: (v) => [group(v), ids(v)],
  xpending: {
    weight: 2,
    draw: (v) => [
      group(v),
      v.chance(0.3) ? [] : [v.rarely('IDLE', idleMs(v)), bound(v, '-'), bound(v, '+'), v.count(), v.maybe(consumer(v))],
    ],
    skip: (args) => after(args, 'idle').some(isShortTime),
    agree: sameBut(isPendingTime),
  },
  xclaim: {
    weight: 2,
    draw: (v) => [
      [group(v), consumer(v), idleMs(v), ids(v)],
      v.shuffled(
        v.rarely('IDLE', v.oneOf(0, 2 * LONG_IDLE_MS)),
        v.rarely('TIME', v.oneOf(-1, 5, 9e12)),
        v.rarely('RETRYCOUNT', v.int(-1, 5)),
        v.rarely('LASTID', id(v)),
        v.maybe('FORCE'),
        v.maybe('JUSTID'),
      ),
    ],
    skip: (args) =>
      isShortTime(args[4]) ||
      after(args, 'retrycount').some(isHugeCount) ||
      after(args, 'idle').some((text) => Number(text) === LONG_IDLE_MS),
  },
  xautoclaim: {
    weight: 2,
    draw: (v) => [group(v), consumer(v), idleMs(v), bound(v, '-'), v.shuffled(count(v), v.maybe('JUSTID'))],
    // Redis sets memory aside for all of COUNT.
    skip: (args) => isShortTime(args[4]) || after(args, 'count').some((text) => text > 1e6 && text < 2 ** 60),
  },

  'xinfo|stream': {
    draw: (v) => [stream(v), v.maybe('FULL', count(v))],
    normalize: [withoutRadixTree],
    agree: sameBut((items, i) => follows('seen-time', 'active-time')(items, i) || isPendingTime(items, i)),
  },
  'xinfo|groups': { weight: 2, draw: (v) => [stream(v)] },
  'xinfo|consumers': { draw: group, agree: sameBut(follows('idle', 'inactive')) },
};

export const dumpers = { stream: (key) => [['XINFO', 'STREAM', key, 'FULL', 'COUNT', 0]] };
