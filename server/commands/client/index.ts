import type { CommandSpec } from '../../core/command.js';
import { containerOf } from '../../core/help.js';
import type { Pause } from '../../pipeline/stages/pause.js';
import type { Tracking } from '../../pubsub/tracking.js';
import { controlSubcommands } from './control.js';
import { IDENTITY_SUBCOMMANDS } from './identity.js';
import { type ListingParts, listingSubcommands } from './listing.js';
import { trackingSubcommands } from './tracking.js';

export type ClientCommandParts = ListingParts & { readonly pause: Pause; readonly tracking: Tracking };

export const clientCommand = (parts: ClientCommandParts): CommandSpec => ({
  keepsCachingChoice: true,
  ...containerOf('client', 'Inspects and controls connections.', [
    ...IDENTITY_SUBCOMMANDS,
    ...listingSubcommands(parts),
    ...controlSubcommands(parts.pause, parts.clients),
    ...trackingSubcommands(parts.tracking, parts.clients),
  ]),
});
