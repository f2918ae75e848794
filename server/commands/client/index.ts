import type { CommandSpec } from '../../engine/command.js';
import { HELP_SUBCOMMAND } from '../help.js';
import { CONTROL_SUBCOMMANDS } from './control.js';
import { IDENTITY_SUBCOMMANDS } from './identity.js';
import { LISTING_SUBCOMMANDS } from './listing.js';
import { TRACKING_SUBCOMMANDS } from './tracking.js';

export const CLIENT_COMMAND: CommandSpec = {
  name: 'client',
  summary: 'Inspects and controls connections.',
  syntax: '',
  arity: -2,
  flags: [],
  subcommands: [
    ...IDENTITY_SUBCOMMANDS,
    ...LISTING_SUBCOMMANDS,
    ...CONTROL_SUBCOMMANDS,
    ...TRACKING_SUBCOMMANDS,
    HELP_SUBCOMMAND,
  ],
};
