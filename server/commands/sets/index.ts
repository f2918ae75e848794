import type { CommandFamily } from '../../core/command.js';
import { setAlgebra } from './algebra.js';
import { setReads } from './reads.js';
import { setWrites } from './writes.js';

export const setCommands: CommandFamily = { group: 'set', commands: [...setWrites, ...setReads, ...setAlgebra] };
