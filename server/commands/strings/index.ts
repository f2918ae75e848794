import type { CommandFamily } from '../../core/command.js';
import { conditionCommands } from './conditions.js';
import { getCommands } from './get.js';
import { incrementCommands } from './increments.js';
import { increxCommand } from './increx.js';
import { lcsCommand } from './lcs.js';
import { msetexCommand } from './msetex.js';
import { partCommands } from './parts.js';
import { setCommands } from './set.js';

export const stringCommands: CommandFamily = {
  group: 'string',
  commands: [
    ...getCommands,
    ...setCommands,
    msetexCommand,
    ...conditionCommands,
    ...partCommands,
    ...incrementCommands,
    increxCommand,
    lcsCommand,
  ],
};
