import type { Storage } from '../../persistence/index.js';
import type { Store } from '../../store/store.js';
import type { History } from '../history.js';
import type { ReplicationParts } from '../parts.js';
import type { Replicas } from '../primary/replicas.js';
import type { ForeignCommands } from './foreign-commands.js';
import type { Secrets } from './link.js';

/** What a follower uses of the server that it runs in. */
export interface LocalServer {
  readonly parts: ReplicationParts;
  readonly storage: Pick<Storage, 'syncs'>;
  readonly history: History;
  /** Those that follow this server in turn. */
  readonly replicas: Replicas;
  readonly secrets: Secrets;
  readonly foreignCommands: ForeignCommands;
  replaceData(loaded: Store, signal: AbortSignal): Promise<void>;
}
