// A transaction in a cluster stays within one hash slot, so a restore goes there key by key.

import { type Commander, type Query, TidewatchError } from '../../client/node/index.js';
import { describeError } from './remote.js';
import { isNothingToDrop } from './restore-indexes.js';

export async function isCluster(db: Commander): Promise<boolean> {
  const info = await db.command('INFO', 'cluster').catch(() => '');
  return String(info).includes('cluster_enabled:1');
}

export async function restoreToCluster(db: Commander, batches: Iterable<Query[]>): Promise<void> {
  const send = (command: Query): Promise<unknown> =>
    db.command(command).catch((error: unknown) => isNothingToDrop(error) || Promise.reject(error));
  try {
    for (const batch of batches) {
      // Before it is sent: after a SELECT that failed, the keys would go to database 0.
      const other = batch.find(([name, index]) => name === 'SELECT' && index !== 0);
      if (other) throw new Error(`the backup has keys in database ${other[1]}, and a cluster has only database 0`);
      await Promise.all(batch.filter(([name]) => name !== 'SELECT').map(send));
    }
  } catch (cause) {
    if (!(cause instanceof Error)) throw cause;
    const reason = cause instanceof TidewatchError ? describeError(cause) : cause.message;
    throw new Error(`the restore stopped, perhaps part of the way, and may be repeated: ${reason}`, { cause });
  }
}
