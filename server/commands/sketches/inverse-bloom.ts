import type { CommandSpec } from '../../core/command.js';
import type { ContainerType } from '../../structures/container.js';
import { InverseBloom, type ReadonlyInverseBloom } from '../../structures/sketches/inverse-bloom.js';
import { additionCommands, lookupCommands } from './membership.js';
import { CREATES, infoCommand, parsePositive, reserve } from './shared.js';

const DEFAULT_CAPACITY = 1000;

const INVERSE: ContainerType<ReadonlyInverseBloom, InverseBloom> = {
  is: (value) => value instanceof InverseBloom,
  create: () => InverseBloom.create(DEFAULT_CAPACITY),
};

export const inverseBloomCommands: readonly CommandSpec[] = [
  {
    name: 'ibf.reserve',
    summary: 'Creates an inverse Bloom filter, which may forget an item but has no false positives.',
    syntax: 'key capacity',
    ...CREATES,
    run(context, args) {
      const capacity = parsePositive(args[2], 'the capacity');
      return reserve(context, args, INVERSE, () => InverseBloom.create(capacity));
    },
  },
  ...additionCommands('ibf', INVERSE, (filter, items) => items.map((item) => filter.add(item))),
  ...lookupCommands('ibf', 'has certainly been added', ({ db }, key) => db.read(key, INVERSE)),
  infoCommand('ibf', INVERSE, ({ capacity, memoryBytes, count }) => ({
    Capacity: capacity,
    Size: memoryBytes,
    'Number of items': count,
  })),
];
