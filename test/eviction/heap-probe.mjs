// Run with --expose-gc, on the built server. Prints, for each shape of data, the estimate over the memory that it took.

import { GCProfiler } from 'node:v8';
import { pino } from 'pino';
import { commandFamilies } from '../../dist/server/commands/index.js';
import { parseSettings } from '../../dist/server/config/settings.js';
import { createEngine } from '../../dist/server/engine/index.js';
import { systemClock } from '../../dist/server/runtime/clock.js';

/** Each shape is filled to this, which is far above the noise of a measurement. */
const FILL_BYTES = 1024 * 1024;
const FAR = 4e12;
const word = (n, length = 12) => String(n).padStart(length, 'w');

/** The commands that add element `n` to a key. `n` is unique, and `first` says that the key is new. */
const COLLECTIONS = {
  hash: (key, n) => [['HSET', key, word(n), word(n, 20)]],
  list: (key, n) => [['RPUSH', key, word(n)]],
  set: (key, n) => [['SADD', key, word(n)]],
  'sorted set': (key, n) => [['ZADD', key, ((n * 7919) % 10_007) / 4, word(n)]],
  'sorted set with whole scores': (key, n) => [['ZADD', key, n, word(n)]],
  stream: (key, n) => [['XADD', key, `${1.8e12 + n}-0`, 'field', word(n)]],
  'stream with pending entries': (key, n, first) => [
    ...(first ? [['XGROUP', 'CREATE', key, 'group', 0, 'MKSTREAM']] : []),
    ['XADD', key, `${1.8e12 + n}-0`, 'field', word(n)],
    ['XREADGROUP', 'GROUP', 'group', 'consumer', 'STREAMS', key, '>'],
  ],
  'appended string': (key, n) => [['APPEND', key, word(n, 100)]],
  references: (key, n) => [
    ['SET', word(n), 'value'],
    ['QUEUEREFPUSH', key, word(n)],
  ],
};
const SIZES = [1, 8, 13, 200, Infinity];

/** The commands that make key `n`. */
const WHOLE_KEYS = {
  'string of 8': (key, n) => [['SET', key, word(n, 8)]],
  'string of 100': (key, n) => [['SET', key, word(n, 100)]],
  'string of 100,000': (key, n) => [['SET', key, word(n, 100_000)]],
  'string with a deadline': (key, n) => [['SET', key, word(n), 'PXAT', FAR + n]],
  'string with a cost': (key, n) => [['SET', key, word(n), 'COST', n]],
  counter: (key, n) => [['INCRBY', key, 1000 * n]],
  'small bitmap': (key, n) => [['SETBIT', key, n % 500, 1]],
  'large bitmap': (key) => Array.from({ length: 500 }, (_, i) => ['SETBIT', key, 2000 * i, 1]),
  'sparse HyperLogLog': (key, n) => [['PFADD', key, n, n + 1, n + 2]],
  'dense HyperLogLog': (key) => [
    ['PFADD', key, 1],
    ['PFDEBUG', 'TODENSE', key],
    ['PFADD', key, 2],
  ],
};

const items = (n, count) => Array.from({ length: count }, (_, i) => word(n + i));
for (const [size, scale] of Object.entries({ small: 1, large: 1000 })) {
  const sketches = {
    BF: [0.01, 100 * scale],
    CF: [100 * scale],
    SBF: [0.01, 1000 * scale],
    CBF: [0.01, 100 * scale],
    IBF: [10 * scale],
    MINHASH: [Math.min(16 * scale, 4096)],
    TOPK: [Math.min(5 * scale, 500)],
  };
  for (const [name, shape] of Object.entries(sketches)) {
    const count = name === 'MINHASH' ? 1 : Math.min(5 * scale, 2000);
    WHOLE_KEYS[`${size} ${name}`] = (key, n) => [
      [`${name}.RESERVE`, key, ...shape],
      ...items(n, count).map((item) => [`${name}.ADD`, key, item]),
    ];
  }
  WHOLE_KEYS[`${size} CMS`] = (key, n) => [
    ['CMS.INITBYDIM', key, 20 * scale, 4],
    ...items(n, Math.min(5 * scale, 2000)).map((item) => ['CMS.INCRBY', key, item, 1]),
  ];
}

const shapes = Object.entries(WHOLE_KEYS).map(([name, make]) => [name, (n) => make(`key:${n}`, n)]);
for (const [name, add] of Object.entries(COLLECTIONS)) {
  for (const size of SIZES)
    shapes.push([`${name} of ${size}`, (n) => add(`key:${Math.floor(n / size)}`, n, n % size === 0)]);
}

const logger = pino({ enabled: false });
const engine = createEngine({ clock: systemClock, random: Math.random, logger, settings: parseSettings({}) });
for (const family of commandFamilies(engine)) engine.commands.add(family);
const { store } = engine;

function run(commands) {
  // Flat and separate, as the decoder makes arguments.
  const effects = commands.map((args) => ({
    db: 0,
    args: args.map((arg) => Buffer.from(String(arg)).toString('latin1')),
  }));
  const fault = engine.replayer.replay(store, Date.now(), effects);
  if (fault) throw new Error(fault);
}

/** As the collection ends: a moment later, V8 counts a whole page that it has only begun to fill. */
function heldBytes() {
  const profiler = new GCProfiler();
  profiler.start();
  globalThis.gc();
  const { usedHeapSize } = profiler.stop().statistics.at(-1).afterGC.heapStatistics;
  return usedHeapSize + process.memoryUsage().arrayBuffers;
}

const ratios = {};
for (const [name, commandsOf] of shapes) {
  for (let n = 0; store.memoryBytes < FILL_BYTES; n++) run(commandsOf(n));
  // By what a flush frees, which leaves out the code that was compiled on the way.
  const [estimate, full] = [store.memoryBytes, heldBytes()];
  run([['FLUSHALL']]);
  ratios[name] = estimate / (full - heldBytes());
}
engine.close();
console.log(JSON.stringify(ratios));
