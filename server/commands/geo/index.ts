// Places are members of a sorted set whose scores encode their positions (see grid.ts).

import type { CommandFamily } from '../../core/command.js';
import { placeCommands } from './places.js';
import { searchCommands } from './searches.js';

export const geoCommands: CommandFamily = { group: 'geo', commands: [...placeCommands, ...searchCommands] };
