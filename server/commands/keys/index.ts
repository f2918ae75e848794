import type { CommandFamily } from '../../core/command.js';
import { basicCommands } from './basics.js';
import { deadlineCommands } from './deadlines.js';
import { listingCommands } from './listing.js';
import { objectCommand } from './object.js';
import { transferCommands } from './transfers.js';

export { databaseCommands } from './databases.js';

export const keyCommands: CommandFamily = {
  group: 'generic',
  commands: [...basicCommands, ...transferCommands, ...listingCommands, ...deadlineCommands, objectCommand],
};
