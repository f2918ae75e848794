import type { CommandFamily } from '../../engine/command.js';
import { addCommands } from './add.js';
import { lookupCommands } from './lookups.js';
import { rangeCommands } from './ranges.js';
import { removalCommands } from './removals.js';

export const sortedSetCommands: CommandFamily = {
  group: 'sorted-set',
  commands: [...addCommands, ...lookupCommands, ...rangeCommands, ...removalCommands],
};
