import type { CommandFamily } from '../../core/command.js';
import { bitfieldCommands } from './bitfield.js';
import { bitopCommand } from './bitop.js';
import { bitCommands } from './bits.js';

export const bitmapCommands: CommandFamily = {
  group: 'bitmap',
  commands: [...bitCommands, bitopCommand, ...bitfieldCommands],
};
