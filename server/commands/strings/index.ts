import type { CommandFamily } from '../../core/command.js';
import { getCommands } from './get.js';
import { incrementCommands } from './increments.js';
import { lcsCommand } from './lcs.js';
import { partCommands } from './parts.js';
import { setCommands } from './set.js';

export const stringCommands: CommandFamily = {
  group: 'string',
  commands: [...getCommands, ...setCommands, ...partCommands, ...incrementCommands, lcsCommand],
};
