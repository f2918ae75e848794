import type { CommandFamily, Sharing } from '../../core/command.js';
import type { Cursors } from '../../core/cursors.js';
import { aggregateCommands } from './aggregate.js';
import { definitionCommands } from './definitions.js';
import { inspectionCommands } from './inspection.js';
import { queryCommands } from './search.js';
import { unsupportedCommands } from './unsupported.js';

export function searchCommands(cursors: Cursors, share: Sharing = (spec) => spec): CommandFamily {
  return {
    group: 'search',
    commands: [
      ...definitionCommands.map(share),
      ...inspectionCommands,
      ...queryCommands,
      ...aggregateCommands(cursors),
      ...unsupportedCommands,
    ],
  };
}
