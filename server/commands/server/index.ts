import type { CommandFamily } from '../../core/command.js';
import type { LatencyMonitor } from '../../diagnostics/latency-monitor.js';
import type { SlowLog } from '../../diagnostics/slow-log.js';
import { COMMAND_COMMAND } from './command/index.js';
import { type ConfigParts, configCommand } from './config.js';
import { latencyCommand } from './latency.js';
import { type MemoryParts, memoryCommand } from './memory.js';
import { slowLogCommand } from './slowlog.js';
import { type StatusParts, statusCommands } from './status.js';

interface ServerCommandParts extends StatusParts, ConfigParts, MemoryParts {
  readonly latency: LatencyMonitor;
  readonly slowLog: SlowLog;
}

export const serverCommands = (parts: ServerCommandParts): CommandFamily => ({
  group: 'server',
  commands: [
    ...statusCommands(parts),
    COMMAND_COMMAND,
    configCommand(parts),
    latencyCommand(parts.latency),
    memoryCommand(parts),
    slowLogCommand(parts.slowLog),
  ],
});
