import type { CommandFamily } from '../../core/command.js';
import { combinedHashCommands } from './combined.js';
import { fieldDeadlineCommands } from './deadlines.js';
import { hashReads } from './reads.js';
import { hashWrites } from './writes.js';

export const hashCommands: CommandFamily = {
  group: 'hash',
  commands: [...hashWrites, ...hashReads, ...combinedHashCommands, ...fieldDeadlineCommands],
};
