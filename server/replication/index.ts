// Replication by Redis's protocol, in both directions:
//
//   history      the id and offset of the stream of writes, and its backlog
//   primary/     makes that stream from commits, and serves it: PSYNC, full syncs, WAIT
//   follower/    reads another server's stream, and applies it
//   replication  joins the two, and changes between the roles

import { type WaitHandlers, waitCommands } from '../commands/waits.js';
import type { Settings } from '../config/settings.js';
import type { Engine } from '../engine/index.js';
import type { Storage } from '../persistence/index.js';
import { linksStage } from './admission.js';
import { replicationCommands, waitHandlers } from './commands.js';
import { promoteOwnIndexes } from './own-indexes.js';
import { Replication } from './replication.js';
import { ReplicationReport } from './report.js';

export interface InstalledReplication {
  /** Connects to the primary of the settings, if there is one. Call it once the server's ports are known. */
  start(): void;
  close(): Promise<void>;
}

/** With `replicaof`, the engine must have been a follower since before its data was loaded. A cluster answers WAIT and WAITAOF itself. */
export function installReplication(
  engine: Engine,
  storage: Storage,
  settings: Settings,
  clusterWaits: WaitHandlers | undefined,
): InstalledReplication {
  const isInCluster = clusterWaits !== undefined;
  let start = (): void => {};
  const listening = new Promise<void>((resolve) => {
    start = resolve;
  });
  const replication = new Replication(engine, storage, settings, listening);
  const { fullSyncs, partialSyncs } = replication.replicas;
  if (!isInCluster) engine.role.reportBy(new ReplicationReport(replication));
  if (!isInCluster) engine.admission.add('links', linksStage(replication, engine.pipeline));
  engine.config.followSecret('masterauth', (password) => {
    replication.secrets.masterauth = password;
  });
  engine.commands.add(replicationCommands(replication, isInCluster));
  engine.commands.add(waitCommands(clusterWaits ?? waitHandlers(replication)));
  engine.info.add(
    'Stats',
    () => ({
      sync_full: fullSyncs.started,
      sync_partial_ok: partialSyncs.accepted,
      sync_partial_err: partialSyncs.refused,
      skipped_keys: engine.store.skippedKeyCount,
      skipped_commands: replication.foreignCommands.skippedCount,
    }),
    () => {
      fullSyncs.started = 0;
      replication.foreignCommands.skippedCount = 0;
      Object.assign(partialSyncs, { accepted: 0, refused: 0 });
    },
  );
  const [host, port] = settings.replicaof;
  if (host) replication.follow({ host, port: Number(port) });
  else if (!isInCluster) promoteOwnIndexes(engine.store);
  return { start, close: () => replication.close() };
}
