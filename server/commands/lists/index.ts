import type { CommandFamily } from '../../core/command.js';
import { bulkMoves } from './bulk-moves.js';
import { listEdits } from './edits.js';
import { listMoves } from './moves.js';
import { listPops } from './pops.js';
import { listPushes } from './pushes.js';
import { listReads } from './reads.js';

export const listCommands: CommandFamily = {
  group: 'list',
  commands: [...listPushes, ...listPops, ...listMoves, ...bulkMoves, ...listEdits, ...listReads],
};
