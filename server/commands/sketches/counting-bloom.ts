import type { CommandSpec } from '../../core/command.js';
import { ArgumentCursor } from '../../protocol/arguments.js';
import type { ContainerType } from '../../structures/container.js';
import {
  COUNTING_BITS,
  CountingBloom,
  type CountingOptions,
  type ReadonlyCountingBloom,
} from '../../structures/sketches/counting-bloom.js';
import { checkSteps } from '../../structures/sketches/limits.js';
import { additionCommands, lookupCommands } from './membership.js';
import {
  CREATES,
  DELETES,
  infoCommand,
  ONE_ITEM,
  parseBits,
  parseErrorRate,
  parsePositive,
  READS,
  reserve,
} from './shared.js';

const DEFAULTS: CountingOptions = { errorRate: 0.01, capacity: 1000, bits: 4 };

const COUNTING: ContainerType<ReadonlyCountingBloom, CountingBloom> = {
  is: (value) => value instanceof CountingBloom,
  create: () => CountingBloom.create(DEFAULTS),
};

export const countingBloomCommands: readonly CommandSpec[] = [
  {
    name: 'cbf.reserve',
    summary: 'Creates a counting Bloom filter, from which items can also be deleted.',
    syntax: 'key error_rate capacity [BITS bits]',
    ...CREATES,
    run(context, args) {
      const errorRate = parseErrorRate(args[2]);
      const capacity = parsePositive(args[3], 'the capacity');
      const bits = parseBits(new ArgumentCursor(args, 4), COUNTING_BITS, DEFAULTS.bits);
      return reserve(context, args, COUNTING, () => CountingBloom.create({ errorRate, capacity, bits }));
    },
  },
  ...additionCommands('cbf', COUNTING, (filter, items) => {
    checkSteps(2 * items.length * filter.hashes);
    return items.map((item) => filter.add(item));
  }),
  ...lookupCommands('cbf', 'may be in the filter', ({ db }, key) => db.read(key, COUNTING)),
  {
    name: 'cbf.count',
    summary: 'Returns how many copies of an item the filter may hold, up to the maximum of a counter.',
    returns: 'integer',
    ...ONE_ITEM,
    ...READS,
    run: ({ db }, [, key, item]) => db.read(key, COUNTING)?.countOf(item) ?? 0,
  },
  {
    name: 'cbf.del',
    summary: 'Deletes one copy of an item, which must have been added.',
    returns: 'boolean',
    ...ONE_ITEM,
    ...DELETES,
    run: ({ db }, [, key, item]) => db.writeExisting(key, COUNTING, 'cbf.del')?.delete(item) ?? false,
  },
  infoCommand('cbf', COUNTING, ({ capacity, memoryBytes, tables: [{ length, bits }], hashes, count }) => ({
    Capacity: capacity,
    Size: memoryBytes,
    'Number of cells': length,
    'Bits per cell': bits,
    'Number of hashes': hashes,
    'Number of items': count,
  })),
];
