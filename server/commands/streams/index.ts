import type { CommandFamily } from '../../core/command.js';
import { addCommands } from './add.js';
import { claimCommands } from './claim.js';
import { deletionCommands } from './deletions.js';
import { entryCommands } from './entries.js';
import { groupCommand } from './groups.js';
import { infoCommand } from './info.js';
import { pendingCommands } from './pending.js';
import { producerCommands } from './producers.js';
import { readCommands } from './read.js';
import { releaseCommand } from './release.js';

export const streamCommands: CommandFamily = {
  group: 'stream',
  commands: [
    ...addCommands,
    ...entryCommands,
    ...deletionCommands,
    ...producerCommands,
    ...readCommands,
    ...pendingCommands,
    ...claimCommands,
    releaseCommand,
    groupCommand,
    infoCommand,
  ],
};
