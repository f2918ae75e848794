import type { CommandSpec } from '../../core/command.js';
import { containerOf } from '../../core/help.js';
import type { Pause } from '../../pipeline/stages/pause.js';
import type { Tracking } from '../../pubsub/tracking.js';
import { controlSubcommands } from './control.js';
import type { FilterParts } from './filters.js';
import { IDENTITY_SUBCOMMANDS } from './identity.js';
import { listingSubcommands } from './listing.js';
import { MODE_SUBCOMMANDS } from './modes.js';
import { trackingSubcommands } from './tracking.js';

export type ClientCommandParts = FilterParts & { readonly pause: Pause; readonly tracking: Tracking };

export const clientCommand = (parts: ClientCommandParts): CommandSpec => ({
  keepsCachingChoice: true,
  ...containerOf('client', 'Inspects and controls connections.', [
    ...IDENTITY_SUBCOMMANDS,
    ...listingSubcommands(parts),
    ...controlSubcommands(parts.pause, parts.clients),
    ...MODE_SUBCOMMANDS,
    ...trackingSubcommands(parts.tracking, parts.clients),
  ]),
});
