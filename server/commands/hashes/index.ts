import type { CommandFamily } from '../../core/command.js';
import { hashReads } from './reads.js';
import { hashWrites } from './writes.js';

export const hashCommands: CommandFamily = { group: 'hash', commands: [...hashWrites, ...hashReads] };
