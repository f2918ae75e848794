import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt, keysCountedAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import { parseAtLeast, parseInteger } from '../../protocol/numbers.js';
import { OK, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ContainerType } from '../../structures/container.js';
import { halvingsTo } from '../../structures/sketches/bloom-shape.js';
import type { CellBits } from '../../structures/sketches/cells.js';
import { COUNTER_BITS, CountMin, type ReadonlyCountMin } from '../../structures/sketches/count-min.js';
import { checkSteps } from '../../structures/sketches/limits.js';
import {
  ADDS,
  CREATES,
  eventOf,
  INCREMENTS,
  ITEMS,
  infoCommand,
  parseFraction,
  parseIncrements,
  READS,
  refuse,
  refusing,
} from './shared.js';

const DEFAULT_BITS = 32;

const cmsError = (message: string): ReplyError => new ReplyError(message, 'CMS:');
const MISSING = cmsError('key does not exist');
const NOT_A_NUMBER = cmsError('Cannot parse number');
const OVERFLOW = cmsError('INCRBY overflow');

const COUNT_MIN: ContainerType<ReadonlyCountMin, CountMin> = {
  is: (value) => value instanceof CountMin,
  create: refusing(MISSING),
};

function read({ db }: Context, key: Bytes): ReadonlyCountMin {
  return db.read(key, COUNT_MIN) ?? refuse(MISSING);
}

function parseCellSize(args: Args): CellBits {
  if (args.length === 4) return DEFAULT_BITS;
  if (args[4].toLowerCase() !== 'cell_size') throw cmsError('unknown argument');
  return (
    COUNTER_BITS.find((bits) => String(bits / 8) === args[5]) ?? refuse(cmsError('CELL_SIZE must be 1, 2, 4 or 8'))
  );
}

function initialize({ db }: Context, args: Args, parseShape: () => [width: number, depth: number]): Reply {
  if (args.length !== 4 && args.length !== 6) throw wrongArity(eventOf(args));
  if (db.isTaken(args[1])) throw cmsError('key already exists');
  db.set(args[1], CountMin.create(...parseShape(), parseCellSize(args)), eventOf(args));
  return OK;
}

function parseIncrement(text: Bytes): number {
  const amount = parseInteger(text, NOT_A_NUMBER);
  return amount < 0 ? refuse(cmsError('Number cannot be negative')) : amount;
}

function incrementBy({ db }: Context, args: Args): Reply {
  if (args.length % 2 === 1) throw wrongArity('cms.incrby');
  const sketch = db.write(args[1], COUNT_MIN, 'cms.incrby');
  const increments = parseIncrements(args, parseIncrement);
  checkSteps(2 * increments.length * sketch.depth);
  return increments.map(({ item, amount }) => sketch.increment(item, amount) ?? OVERFLOW);
}

function parseSources(args: Args): { key: Bytes; weight: number }[] {
  const cursor = new ArgumentCursor(args, 2);
  const count = parseInteger(cursor.next(), cmsError('invalid numkeys'));
  if (count <= 0) throw cmsError('Number of keys must be positive');
  const keys = cursor.take(Math.min(count, cursor.remaining));
  const isWeighted = cursor.accept('weights');
  if (keys.length < count || cursor.remaining !== (isWeighted ? count : 0)) {
    const mentionsWeights = args.some((arg, i) => i > 2 && arg.toLowerCase() === 'weights');
    throw cmsError(mentionsWeights ? 'wrong number of keys/weights' : 'wrong number of keys');
  }
  const badWeight = cmsError('invalid weight value');
  return keys.map((key) => ({ key, weight: isWeighted ? parseInteger(cursor.next(), badWeight) : 1 }));
}

/** The sum is made beside the destination, which may therefore be a source. */
function merge(context: Context, args: Args): Reply {
  const { width, depth, bits } = read(context, args[1]);
  const terms = parseSources(args).map(({ key, weight }) => {
    const sketch = read(context, key);
    if (sketch.width !== width || sketch.depth !== depth) throw cmsError('width/depth is not equal');
    if (sketch.bits !== bits) throw cmsError('cell size is not equal');
    return { sketch, weight };
  });
  checkSteps(terms.length * width * depth);
  context.db.setKeepingDeadline(args[1], CountMin.sumOf(terms) ?? refuse(cmsError('MERGE overflow')), 'cms.merge');
  return OK;
}

export const countMinCommands: readonly CommandSpec[] = [
  {
    name: 'cms.initbydim',
    summary: 'Creates a count-min sketch with so many counters in each of so many rows.',
    syntax: 'key width depth [CELL_SIZE bytes]',
    ...CREATES,
    run: (context, args) =>
      initialize(context, args, () => [
        parseAtLeast(args[2], 1, cmsError('invalid width')),
        parseAtLeast(args[3], 1, cmsError('invalid depth')),
      ]),
  },
  {
    name: 'cms.initbyprob',
    summary: 'Creates a count-min sketch that overcounts by more than a share of the total only with some probability.',
    syntax: 'key error probability [CELL_SIZE bytes]',
    ...CREATES,
    run: (context, args) =>
      initialize(context, args, () => [
        Math.ceil(2 / parseFraction(args[2], cmsError('invalid overestimation value'))),
        halvingsTo(parseFraction(args[3], cmsError('invalid prob value'))),
      ]),
  },
  {
    name: 'cms.incrby',
    summary: 'Raises the counts of items, and returns their estimates.',
    ...INCREMENTS,
    ...ADDS,
    run: incrementBy,
  },
  {
    name: 'cms.query',
    summary: 'Returns the estimated counts of items, which are never too low.',
    returns: 'integer[]',
    ...ITEMS,
    ...READS,
    run(context, args) {
      const [sketch, items] = [read(context, args[1]), args.slice(2)];
      checkSteps(items.length * sketch.depth);
      return items.map((item) => sketch.estimate(item));
    },
  },
  {
    name: 'cms.merge',
    summary: 'Replaces the counts of a sketch with the weighted sum of sketches of its shape.',
    syntax: 'destination numkeys source [source ...] [WEIGHTS weight [weight ...]]',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'update'), keysCountedAt(2, 'RO', 'access')],
    run: merge,
  },
  infoCommand(
    'cms',
    COUNT_MIN,
    // Clients from before CELL_SIZE expect three fields.
    ({ width, depth, total, bits }) => ({
      width,
      depth,
      count: total,
      ...(bits !== DEFAULT_BITS && { 'cell size': bits / 8 }),
    }),
    MISSING,
  ),
];
