import type { CommandFamily } from '../../core/command.js';
import type { CommandLogs } from '../../diagnostics/command-log.js';
import type { LatencyMonitor } from '../../diagnostics/latency-monitor.js';
import { COMMAND_COMMAND } from './command/index.js';
import { commandLogCommands } from './command-log.js';
import { type ConfigParts, configCommand } from './config.js';
import { latencyCommand } from './latency.js';
import { type MemoryParts, memoryCommand } from './memory.js';
import { type StatusParts, statusCommands } from './status.js';

interface ServerCommandParts extends StatusParts, ConfigParts, MemoryParts {
  readonly latency: LatencyMonitor;
  readonly commandLogs: CommandLogs;
}

export const serverCommands = (parts: ServerCommandParts): CommandFamily => ({
  group: 'server',
  commands: [
    ...statusCommands(parts),
    COMMAND_COMMAND,
    configCommand(parts),
    latencyCommand(parts.latency),
    memoryCommand(parts),
    ...commandLogCommands(parts.commandLogs),
  ],
});
