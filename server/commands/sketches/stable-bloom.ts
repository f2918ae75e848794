import type { CommandSpec } from '../../core/command.js';
import { ArgumentCursor } from '../../protocol/arguments.js';
import { Double } from '../../protocol/reply.js';
import type { ContainerType } from '../../structures/container.js';
import { checkSteps } from '../../structures/sketches/limits.js';
import {
  type ReadonlyStableBloom,
  STABLE_BITS,
  StableBloom,
  type StableOptions,
} from '../../structures/sketches/stable-bloom.js';
import { additionCommands, lookupCommands } from './membership.js';
import { CREATES, infoCommand, parseBits, parseErrorRate, parsePositive, reserve } from './shared.js';

const DEFAULTS: StableOptions = { errorRate: 0.01, cells: 10_000, bits: 2 };

const STABLE: ContainerType<ReadonlyStableBloom, StableBloom> = {
  is: (value) => value instanceof StableBloom,
  create: () => StableBloom.create(DEFAULTS),
};

export const stableBloomCommands: readonly CommandSpec[] = [
  {
    name: 'sbf.reserve',
    summary: 'Creates a stable Bloom filter, which forgets old items to keep its rate of false positives for ever.',
    syntax: 'key error_rate cells [BITS bits]',
    ...CREATES,
    run(context, args) {
      const options = {
        errorRate: parseErrorRate(args[2]),
        cells: parsePositive(args[3], 'the number of cells'),
        bits: parseBits(new ArgumentCursor(args, 4), STABLE_BITS, DEFAULTS.bits),
      };
      return reserve(context, args, STABLE, () => StableBloom.create(options));
    },
  },
  ...additionCommands('sbf', STABLE, (filter, items) => {
    checkSteps(items.length * (2 * filter.hashes + filter.decrements));
    return items.map((item) => filter.add(item));
  }),
  ...lookupCommands('sbf', 'seems to have been added lately', ({ db }, key) => db.read(key, STABLE)),
  infoCommand(
    'sbf',
    STABLE,
    ({ memoryBytes, tables: [{ length, bits }], hashes, decrements, stablePoint, errorRate }) => ({
      Size: memoryBytes,
      'Number of cells': length,
      'Bits per cell': bits,
      'Number of hashes': hashes,
      'Decrements per item': decrements,
      'Stable point': new Double(stablePoint),
      'Error rate': new Double(errorRate),
    }),
  ),
];
