// Sets of flags that many commands about the server and its connections share.

import type { CommandFlag } from '../core/command.js';

/** For commands that need no data. */
export const ANY_TIME: readonly CommandFlag[] = ['loading', 'stale'];
export const CONNECTION_FLAGS: readonly CommandFlag[] = ['noscript', ...ANY_TIME];
export const ADMIN_FLAGS: readonly CommandFlag[] = ['admin', ...CONNECTION_FLAGS];
/** For commands that work before signing in. */
export const HANDSHAKE_FLAGS: readonly CommandFlag[] = [...CONNECTION_FLAGS, 'fast', 'no_auth', 'allow_busy'];
