import type { CommandFamily } from '../../core/command.js';
import { addCommands } from './add.js';
import { claimCommands } from './claim.js';
import { entryCommands } from './entries.js';
import { groupCommand } from './groups.js';
import { infoCommand } from './info.js';
import { pendingCommands } from './pending.js';
import { readCommands } from './read.js';

export const streamCommands: CommandFamily = {
  group: 'stream',
  commands: [
    ...addCommands,
    ...entryCommands,
    ...readCommands,
    ...pendingCommands,
    ...claimCommands,
    groupCommand,
    infoCommand,
  ],
};
