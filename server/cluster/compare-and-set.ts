import { UNCERTAIN } from './errors.js';
import type { Etcd } from './etcd.js';
import { EtcdFailure } from './etcd-failure.js';
import type { Mirror } from './mirror.js';

/** Whether a write that failed so is known not to have reached etcd's data. */
export function hadNoEffect(error: unknown): boolean {
  return error instanceof EtcdFailure && ['unsent', 'denied', 'lost'].includes(error.trouble);
}

/**
 * Writes a key of the mirror if it still has this revision, and resolves to whether it had. A write whose answer is lost
 * is looked up. So an EtcdFailure means that nothing changed, and where that cannot be told it rejects with UNCERTAIN.
 */
export async function compareAndSet(
  etcd: Etcd,
  mirror: Mirror,
  { key, revision, value }: { readonly key: string; readonly revision: number; readonly value: Buffer },
): Promise<boolean> {
  try {
    return (await etcd.transact([{ key, revision }], [{ put: key, value }])) !== undefined;
  } catch (error) {
    if (!(error instanceof EtcdFailure) || hadNoEffect(error)) throw error;
    const isRead = await mirror.refresh().then(
      () => true,
      () => false,
    );
    const stored = mirror.items.get(key);
    if (stored?.value.equals(value)) return true;
    throw isRead && error.trouble === 'full' && (stored?.revision ?? 0) === revision ? error : UNCERTAIN;
  }
}
