import type { CommandFamily } from '../../core/command.js';
import { COMMAND_COMMAND } from './command/index.js';
import { CONFIG_COMMAND } from './config.js';
import { LATENCY_COMMAND } from './latency.js';
import { MEMORY_COMMAND } from './memory.js';
import { SLOWLOG_COMMAND } from './slowlog.js';
import { STATUS_COMMANDS } from './status.js';

export const serverCommands: CommandFamily = {
  group: 'server',
  commands: [...STATUS_COMMANDS, COMMAND_COMMAND, CONFIG_COMMAND, LATENCY_COMMAND, MEMORY_COMMAND, SLOWLOG_COMMAND],
};
