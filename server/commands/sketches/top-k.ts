import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import { parseAtLeast, parseDouble } from '../../protocol/numbers.js';
import { Double, OK, type Reply, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ContainerType } from '../../structures/container.js';
import { INCREMENT_MAX } from '../../structures/sketches/heavy-keeper.js';
import { checkSteps } from '../../structures/sketches/limits.js';
import { type ReadonlyTopK, TopK } from '../../structures/sketches/top-k.js';
import {
  ADDS,
  CREATES,
  eventOf,
  INCREMENTS,
  type Increment,
  ITEMS,
  infoCommand,
  parseIncrements,
  parseInRange,
  READS,
  refuse,
  refusing,
  uncoded,
} from './shared.js';

/** The width, the depth and the decay, as in RedisBloom. */
const DEFAULTS = ['8', '7', '0.9'];

const topKError = (message: string): ReplyError => new ReplyError(message, 'TopK:');
const MISSING = topKError('key does not exist');
const BAD_DECAY = topKError("invalid decay value. must be '<= 1' & '> 0'");
const BAD_INCREMENT = topKError('increment must be an integer greater or equal to 0 and smaller or equal to 100,000');

const TOP_K: ContainerType<ReadonlyTopK, TopK> = { is: (value) => value instanceof TopK, create: refusing(MISSING) };

function read({ db }: Context, key: Bytes): ReadonlyTopK {
  return db.read(key, TOP_K) ?? refuse(MISSING);
}

function reserve({ db }: Context, args: Args): Reply {
  if (args.length !== 3 && args.length !== 6) throw wrongArity('topk.reserve');
  if (db.isTaken(args[1])) throw topKError('key already exists');
  const [width, depth, decay] = args.length === 3 ? DEFAULTS : args.slice(3);
  const options = {
    k: parseAtLeast(args[2], 1, topKError('invalid k')),
    width: parseAtLeast(width, 1, topKError('invalid width')),
    depth: parseAtLeast(depth, 1, topKError('invalid depth')),
    decay: parseDouble(decay, BAD_DECAY),
  };
  if (options.decay <= 0 || options.decay > 1) throw BAD_DECAY;
  db.set(args[1], TopK.create(options), 'topk.reserve');
  return OK;
}

function addAll({ db }: Context, args: Args, parse: () => Increment[]): Reply {
  const topK = db.write(args[1], TOP_K, eventOf(args));
  const increments = parse();
  checkSteps(increments.reduce((steps, { amount }) => steps + topK.stepsToAdd(amount), 0));
  return increments.map(({ item, amount }) => topK.add(item, amount) ?? null);
}

function list(context: Context, args: Args): Reply {
  if (args.length > 3) throw wrongArity('topk.list');
  const withCounts = args.length === 3;
  if (withCounts && args[2].toLowerCase() !== 'withcount') throw uncoded('WITHCOUNT keyword expected');
  return read(context, args[1])
    .leaders()
    .flatMap(({ member, score }) => (withCounts ? [member, score] : member));
}

export const topKCommands: readonly CommandSpec[] = [
  {
    name: 'topk.reserve',
    summary: 'Creates a sketch that lists the most frequent items of a stream.',
    syntax: 'key topk [width depth decay]',
    ...CREATES,
    run: reserve,
  },
  {
    name: 'topk.add',
    summary: 'Counts items, and returns for each the item that it drove off the list.',
    returns: '(string | null)[]',
    ...ITEMS,
    ...ADDS,
    run: (context, args) => addAll(context, args, () => args.slice(2).map((item) => ({ item, amount: 1 }))),
  },
  {
    name: 'topk.incrby',
    summary: 'As TOPK.ADD, but counts each item up to 100,000 times.',
    returns: '(string | null)[]',
    ...INCREMENTS,
    ...ADDS,
    run(context, args) {
      if (args.length % 2 === 1) throw wrongArity('topk.incrby');
      return addAll(context, args, () =>
        parseIncrements(args, (text) => parseInRange(text, 0, INCREMENT_MAX, BAD_INCREMENT)),
      );
    },
  },
  {
    name: 'topk.query',
    summary: 'Tells for each item whether it is on the list.',
    returns: 'boolean[]',
    ...ITEMS,
    ...READS,
    run(context, args) {
      const topK = read(context, args[1]);
      return args.slice(2).map((item) => topK.has(item));
    },
  },
  {
    name: 'topk.count',
    summary: 'Returns the estimated counts of items, which tend to be too low.',
    returns: 'integer[]',
    ...ITEMS,
    ...READS,
    run(context, args) {
      const [topK, items] = [read(context, args[1]), args.slice(2)];
      checkSteps(items.length * topK.options.depth);
      return items.map((item) => topK.countOf(item));
    },
  },
  {
    name: 'topk.list',
    summary: 'Returns the most frequent items, highest first.',
    syntax: 'key [WITHCOUNT]',
    returns: { WITHCOUNT: '(string | integer)[]', otherwise: 'string[]' },
    ...READS,
    flags: ['readonly'],
    run: list,
  },
  infoCommand('topk', TOP_K, ({ options }) => ({ ...options, decay: new Double(options.decay) }), MISSING),
];
