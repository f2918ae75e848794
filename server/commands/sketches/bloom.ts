import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import { ByProtocol, type Reply, ReplyError } from '../../protocol/reply.js';
import type { ContainerType } from '../../structures/container.js';
import {
  BloomFilter,
  type BloomOptions,
  bloomCodec,
  type ReadonlyBloomFilter,
} from '../../structures/sketches/bloom.js';
import { checkSteps, EXPANSION_MAX } from '../../structures/sketches/limits.js';
import { chunkCommands } from './chunks.js';
import { parseInsertion, UNKNOWN_ARGUMENT } from './insertion.js';
import { additionCommands, lookupCommands, readLeniently } from './membership.js';
import {
  ADDS,
  CAPACITY_MAX,
  CREATES,
  eventOf,
  infoOf,
  NOT_FOUND,
  parseErrorRate,
  parseFraction,
  parseInRange,
  READS,
  refuse,
  refusing,
  reserve,
  uncoded,
} from './shared.js';

const DEFAULTS: BloomOptions = { errorRate: 0.01, capacity: 100, expansion: 2 };

const BLOOM: ContainerType<ReadonlyBloomFilter, BloomFilter> = {
  is: (value) => value instanceof BloomFilter,
  create: () => BloomFilter.create(DEFAULTS),
};

const FULL = new ReplyError('non scaling filter is full');
const AT_LIMIT = new ReplyError('filter is full: it has reached the limit of its size or of its sub-filters');
const BAD_DATA = new ReplyError('received bad data');
const CAPACITY_ERRORS = [
  new ReplyError('bad capacity'),
  new ReplyError(`capacity must be in the range [1, ${CAPACITY_MAX}]`),
] as const;
const EXPANSION_ERRORS = [
  new ReplyError('bad expansion'),
  new ReplyError(`expansion must be in the range [0, ${EXPANSION_MAX}]`),
] as const;

/** By the word that asks for it alone. */
const INFO = new Map<string, readonly [name: string, of: (filter: ReadonlyBloomFilter) => Reply]>([
  ['capacity', ['Capacity', ({ capacity }) => capacity]],
  ['size', ['Size', ({ memoryBytes }) => memoryBytes]],
  ['filters', ['Number of filters', ({ tables }) => tables.length]],
  ['items', ['Number of items inserted', ({ count }) => count]],
  ['expansion', ['Expansion rate', ({ expansion }) => expansion || null]],
]);

/** The replies end with the error for the first item that finds the filter full. */
function addAll(filter: BloomFilter, items: Args): Reply[] {
  checkSteps(items.length * filter.prepareFor(items.length));
  const replies: Reply[] = [];
  for (const item of items) {
    const outcome = filter.add(item);
    if (outcome === 'full') return [...replies, filter.expansion === 0 ? FULL : AT_LIMIT];
    replies.push(outcome);
  }
  return replies;
}

function parseReservation(args: Args): BloomOptions {
  const errorRate = parseErrorRate(args[2]);
  const capacity = parseInRange(args[3], 1, CAPACITY_MAX, ...CAPACITY_ERRORS);
  let expansion: number | undefined;
  let scales = true;
  for (const cursor = new ArgumentCursor(args, 4); cursor.remaining > 0; ) {
    if (cursor.accept('nonscaling')) scales = false;
    else if (!cursor.accept('expansion')) throw UNKNOWN_ARGUMENT;
    else if (cursor.remaining === 0) throw new ReplyError('no expansion');
    else expansion = parseInRange(cursor.next(), 0, EXPANSION_MAX, ...EXPANSION_ERRORS);
  }
  if (!scales && expansion) throw uncoded('Nonscaling filters cannot expand');
  return { errorRate, capacity, expansion: scales ? (expansion ?? DEFAULTS.expansion) : 0 };
}

function insert({ db }: Context, args: Args): Reply {
  let { errorRate, capacity, expansion } = DEFAULTS;
  let scales = true;
  const { mayCreate, items } = parseInsertion(args, (keyword, next) => {
    if (keyword === 'error') errorRate = parseFraction(next(), uncoded('Bad error rate'));
    else if (keyword === 'capacity') capacity = parseInRange(next(), 1, CAPACITY_MAX, uncoded('Bad capacity'));
    else if (keyword === 'expansion') expansion = parseInRange(next(), 0, EXPANSION_MAX, uncoded('Bad expansion'));
    else if (keyword === 'nonscaling') scales = false;
    else return false;
    return true;
  });
  const options = { errorRate, capacity, expansion: scales ? expansion : 0 };
  const create = mayCreate ? () => BloomFilter.create(options) : refusing(NOT_FOUND);
  return addAll(db.write(args[1], { ...BLOOM, create }, eventOf(args)), items);
}

function info({ db }: Context, args: Args): Reply {
  if (args.length > 3) throw wrongArity('bf.info');
  const filter = db.read(args[1], BLOOM) ?? refuse(NOT_FOUND);
  if (args.length === 2) return infoOf(Object.fromEntries([...INFO.values()].map(([name, of]) => [name, of(filter)])));
  const [name, of] = INFO.get(args[2].toLowerCase()) ?? refuse(uncoded('Invalid information value'));
  return new ByProtocol([of(filter)], infoOf({ [name]: of(filter) }));
}

export const bloomCommands: readonly CommandSpec[] = [
  {
    name: 'bf.reserve',
    summary: 'Creates a Bloom filter with a rate of false positives. It grows past its capacity, unless NONSCALING.',
    syntax: 'key error_rate capacity [EXPANSION expansion] [NONSCALING]',
    ...CREATES,
    run(context, args) {
      const options = parseReservation(args);
      return reserve(context, args, BLOOM, () => BloomFilter.create(options));
    },
  },
  ...additionCommands('bf', BLOOM, addAll),
  {
    name: 'bf.insert',
    summary: 'As BF.MADD, with the parameters for a filter that is missing.',
    syntax: 'key [CAPACITY capacity] [ERROR error] [EXPANSION expansion] [NOCREATE] [NONSCALING] ITEMS item [item ...]',
    ...ADDS,
    run: insert,
  },
  ...lookupCommands('bf', 'may have been added', (context, key) => readLeniently(context, key, BLOOM)),
  {
    name: 'bf.card',
    summary: 'Returns how many items seemed new when they were added.',
    syntax: 'key',
    returns: 'integer',
    ...READS,
    run: ({ db }, [, key]) => db.read(key, BLOOM)?.count ?? 0,
  },
  {
    name: 'bf.info',
    summary: "Returns the filter's parameters and figures, or one of them.",
    syntax: 'key [CAPACITY | SIZE | FILTERS | ITEMS | EXPANSION]',
    ...READS,
    run: info,
  },
  ...chunkCommands({
    prefix: 'bf',
    type: BLOOM,
    codec: bloomCodec,
    lastChunk: '',
    errors: { iterator: new ReplyError('Second argument must be numeric'), header: BAD_DATA, chunk: BAD_DATA },
  }),
];
