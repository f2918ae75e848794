import type { CommandFamily } from '../../engine/command.js';
import { STATUS_COMMANDS } from './status.js';

export const serverCommands: CommandFamily = {
  group: 'server',
  commands: [...STATUS_COMMANDS],
};
