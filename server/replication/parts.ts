import type { Access } from '../access/index.js';
import type { CommandTable } from '../core/command-table.js';
import type { MemoryGuard } from '../memory/guard.js';
import type { OutputQueue } from '../output/queue.js';
import type { Executor } from '../pipeline/executor.js';
import type { Replayer } from '../pipeline/replayer.js';
import type { Pause } from '../pipeline/stages/pause.js';
import type { Role } from '../pipeline/stages/role.js';
import type { PubSub } from '../pubsub/pubsub.js';
import type { Environment } from '../runtime/environment.js';
import type { ServerStats } from '../stats/server-stats.js';
import type { ActiveExpiry } from '../store/expiry.js';
import type { Store } from '../store/store.js';

/** What replication uses of the server. Each of its files picks what it needs. */
export interface ReplicationParts extends Environment {
  readonly store: Store;
  readonly expiry: ActiveExpiry;
  readonly memory: MemoryGuard;
  readonly output: OutputQueue;
  readonly commands: CommandTable;
  readonly executor: Executor;
  readonly replayer: Replayer;
  readonly role: Role;
  readonly pause: Pick<Pause, 'isOn'>;
  readonly access: Pick<Access, 'refusalOfRequest' | 'onRightsChange'>;
  readonly pubsub: PubSub;
  readonly stats: ServerStats;
}
