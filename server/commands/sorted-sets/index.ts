import type { CommandFamily } from '../../core/command.js';
import { addCommands } from './add.js';
import { combinationCommands } from './combinations.js';
import { lookupCommands } from './lookups.js';
import { popCommands } from './pops.js';
import { rangeCommands } from './ranges.js';
import { removalCommands } from './removals.js';
import { samplingCommands } from './sampling.js';

export const sortedSetCommands: CommandFamily = {
  group: 'sorted-set',
  commands: [
    ...addCommands,
    ...lookupCommands,
    ...rangeCommands,
    ...removalCommands,
    ...popCommands,
    ...combinationCommands,
    ...samplingCommands,
  ],
};
