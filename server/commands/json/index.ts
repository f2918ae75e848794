// JSON documents, with RedisJSON's commands.

import type { CommandFamily } from '../../core/command.js';
import { arrayCommands } from './arrays.js';
import { getCommands } from './get.js';
import { inspectionCommands } from './inspection.js';
import { removeCommands } from './remove.js';
import { scalarCommands } from './scalars.js';
import { setCommands } from './set.js';

export const jsonCommands: CommandFamily = {
  group: 'json',
  commands: [
    ...setCommands,
    ...getCommands,
    ...removeCommands,
    ...inspectionCommands,
    ...scalarCommands,
    ...arrayCommands,
  ],
};
