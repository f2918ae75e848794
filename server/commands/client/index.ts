import type { CommandSpec } from '../../core/command.js';
import { containerOf } from '../../core/help.js';
import { CONTROL_SUBCOMMANDS } from './control.js';
import { IDENTITY_SUBCOMMANDS } from './identity.js';
import { LISTING_SUBCOMMANDS } from './listing.js';
import { TRACKING_SUBCOMMANDS } from './tracking.js';

export const CLIENT_COMMAND: CommandSpec = containerOf('client', 'Inspects and controls connections.', [
  ...IDENTITY_SUBCOMMANDS,
  ...LISTING_SUBCOMMANDS,
  ...CONTROL_SUBCOMMANDS,
  ...TRACKING_SUBCOMMANDS,
]);
