import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ByProtocol, type Reply } from '../../protocol/reply.js';
import type { ContainerType } from '../../structures/container.js';
import {
  BUCKET_SIZE_MAX,
  CuckooFilter,
  type CuckooOptions,
  cuckooCodec,
  type Insertion,
  MOVES_MAX,
  type ReadonlyCuckooFilter,
} from '../../structures/sketches/cuckoo.js';
import { checkSteps, EXPANSION_MAX } from '../../structures/sketches/limits.js';
import { chunkCommands } from './chunks.js';
import { parseInsertion, UNKNOWN_ARGUMENT } from './insertion.js';
import { lookupCommands, readLeniently } from './membership.js';
import {
  ADDS,
  CAPACITY_MAX,
  CREATES,
  DELETES,
  eventOf,
  infoCommand,
  NOT_FOUND,
  ONE_ITEM,
  parseInRange,
  READS,
  refuse,
  refusing,
  reserve,
  uncoded,
} from './shared.js';

const DEFAULTS: CuckooOptions = { capacity: 1024, bucketSize: 2, movesMax: 20, expansion: 1 };

const CUCKOO: ContainerType<ReadonlyCuckooFilter, CuckooFilter> = {
  is: (value) => value instanceof CuckooFilter,
  create: () => CuckooFilter.create(DEFAULTS),
};

const BAD_CAPACITY = uncoded('Bad capacity');
const INSERT_REPLIES: Readonly<Record<Insertion, Reply>> = {
  added: true,
  present: false,
  full: new ByProtocol(-1, false),
};
const INSERTNX_REPLIES: Readonly<Record<Insertion, Reply>> = { added: 1, present: 0, full: -1 };

function parseReservation(args: Args): CuckooOptions {
  if (args.length % 2 === 0) throw wrongArity('cf.reserve');
  const options = { ...DEFAULTS, capacity: parseInteger(args[2], BAD_CAPACITY) };
  const cursor = new ArgumentCursor(args, 3);
  const next = (name: string, min: number, max: number): number =>
    parseInRange(
      cursor.next(),
      min,
      max,
      uncoded(`Couldn't parse ${name}`),
      uncoded(`${name}: value must be in the range [${min}, ${max}]`),
    );
  while (cursor.remaining > 0) {
    if (cursor.accept('bucketsize')) options.bucketSize = next('BUCKETSIZE', 1, BUCKET_SIZE_MAX);
    else if (cursor.accept('maxiterations')) options.movesMax = next('MAXITERATIONS', 1, MOVES_MAX);
    else if (cursor.accept('expansion')) options.expansion = next('EXPANSION', 0, EXPANSION_MAX);
    else throw UNKNOWN_ARGUMENT;
  }
  if (options.capacity >= 2 * options.bucketSize && options.capacity <= CAPACITY_MAX) return options;
  throw uncoded(`Capacity must be in the range [2 * BUCKETSIZE, ${CAPACITY_MAX}]`);
}

function addOne({ db }: Context, args: Args, onlyIfAbsent: boolean): Reply {
  const filter = db.write(args[1], CUCKOO, eventOf(args));
  const [insertion] = filter.addAll([args[2]], onlyIfAbsent);
  if (insertion !== 'full') return insertion === 'added';
  throw uncoded(filter.state.expansion === 0 ? 'Filter is full' : 'Maximum expansions reached');
}

function insert({ db }: Context, args: Args, onlyIfAbsent: boolean): Insertion[] {
  let { capacity } = DEFAULTS;
  const { mayCreate, items } = parseInsertion(args, (keyword, next) => {
    if (keyword !== 'capacity') return false;
    const outside = uncoded(`Capacity must be in the range [cf-bucket-size * 2, ${CAPACITY_MAX}]`);
    capacity = parseInRange(next(), 2 * DEFAULTS.bucketSize, CAPACITY_MAX, BAD_CAPACITY, outside);
    return true;
  });
  const create = mayCreate ? () => CuckooFilter.create({ ...DEFAULTS, capacity }) : refusing(NOT_FOUND);
  const filter = db.write(args[1], { ...CUCKOO, create }, eventOf(args));
  checkSteps(items.length * filter.stepsPerInsertion);
  return filter.addAll(items, onlyIfAbsent);
}

const INSERTS = { syntax: 'key [CAPACITY capacity] [NOCREATE] ITEMS item [item ...]', ...ADDS };

export const cuckooCommands: readonly CommandSpec[] = [
  {
    name: 'cf.reserve',
    summary: 'Creates a cuckoo filter, from which items can also be deleted.',
    syntax: 'key capacity [BUCKETSIZE bucketsize] [MAXITERATIONS maxiterations] [EXPANSION expansion]',
    ...CREATES,
    run(context, args) {
      const options = parseReservation(args);
      return reserve(context, args, CUCKOO, () => CuckooFilter.create(options));
    },
  },
  {
    name: 'cf.add',
    summary: 'Adds a copy of an item. Creates a missing filter.',
    returns: 'boolean',
    ...ONE_ITEM,
    ...ADDS,
    run: (context, args) => addOne(context, args, false),
  },
  {
    name: 'cf.addnx',
    summary: 'Adds an item unless it seems to be there. Creates a missing filter.',
    returns: 'boolean',
    ...ONE_ITEM,
    ...ADDS,
    run: (context, args) => addOne(context, args, true),
  },
  {
    name: 'cf.insert',
    summary: 'Adds a copy of each item, and tells whether it found room.',
    returns: 'boolean[]',
    ...INSERTS,
    run: (context, args) => insert(context, args, false).map((insertion) => INSERT_REPLIES[insertion]),
  },
  {
    name: 'cf.insertnx',
    summary: 'Adds each item (1), unless it seems to be there (0) or finds no room (-1).',
    returns: 'integer[]',
    ...INSERTS,
    run: (context, args) => insert(context, args, true).map((insertion) => INSERTNX_REPLIES[insertion]),
  },
  ...lookupCommands('cf', 'may be in the filter', (context, key) => readLeniently(context, key, CUCKOO)),
  {
    name: 'cf.count',
    summary: 'Returns how many copies of an item the filter may hold.',
    returns: 'integer',
    ...ONE_ITEM,
    ...READS,
    run: (context, [, key, item]) => readLeniently(context, key, CUCKOO)?.countOf(item) ?? 0,
  },
  {
    name: 'cf.del',
    summary: 'Deletes one copy of an item, which must have been added.',
    returns: 'boolean',
    ...ONE_ITEM,
    ...DELETES,
    run: ({ db }, [, key, item]) =>
      (db.writeExisting(key, CUCKOO, 'cf.del') ?? refuse(uncoded('Not found'))).delete(item),
  },
  infoCommand('cf', CUCKOO, ({ memoryBytes, buckets, tables, state }) => ({
    Size: memoryBytes,
    'Number of buckets': buckets,
    'Number of filters': tables.length,
    'Number of items inserted': state.count,
    'Number of items deleted': state.deletions,
    'Bucket size': state.bucketSize,
    'Expansion rate': state.expansion,
    'Max iterations': state.movesMax,
  })),
  ...chunkCommands({
    prefix: 'cf',
    type: CUCKOO,
    codec: cuckooCodec,
    lastChunk: null,
    errors: {
      iterator: uncoded('Invalid position'),
      header: uncoded('Invalid header'),
      chunk: uncoded("Couldn't load chunk!"),
    },
  }),
];
