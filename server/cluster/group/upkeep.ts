// Compacts and defragments etcd, as far as this node's user may. Both need etcd's root role: defragmenting always did, and
// compacting does since 3.4.42, 3.5.28 and 3.6.9. Without that role etcd must compact by itself.

import { StartError } from '../../config/settings.js';
import type { Environment } from '../../runtime/environment.js';
import { type Etcd, startingWith } from '../etcd.js';
import { troubleOf } from '../etcd-failure.js';
import type { Call } from '../etcd-link.js';

const UPKEEP_MS_MAX = 60_000;
/** History that is still there after this long shows that etcd does not compact by itself, or too seldom. */
const HISTORY_MS_MAX = 15 * 60_000;
/** etcd checks the right to compact first, and then refuses this revision. */
const FUTURE_REVISION = Number.MAX_SAFE_INTEGER;

const AUTO_COMPACTION = 'Start every member of etcd with --auto-compaction-retention=1m';
const BY_HAND = 'run "etcdctl compact REVISION", "etcdctl defrag --cluster" and "etcdctl alarm disarm" as root';

export class Upkeep {
  /** As etcd last answered. */
  mayCompact = true;
  /** A revision that etcd should forget by itself. */
  #watched: { readonly revision: number; readonly since: number } | undefined;

  constructor(
    private readonly environment: Environment,
    private readonly etcd: Etcd,
  ) {}

  /** Changes nothing in etcd. Rejects with a StartError where the node could not work, and logs what else it may not do. */
  async checkRights(): Promise<void> {
    const { etcd } = this;
    const { logger, config } = this.environment;
    await Promise.all([etcd.list(startingWith(''), { limit: 1 }), etcd.delete({ key: 'probe' })]).catch((cause) => {
      if (!/permission denied/.test(cause.message)) throw cause;
      const advice = `Its user needs to read and write all keys under ${config.current.clusterEtcdPrefix}`;
      throw new StartError(`cannot join the cluster: ${cause.message}. ${advice}`, { cause });
    });
    this.mayCompact = await this.#isAllowed((client, options) =>
      client.kv.compact({ revision: FUTURE_REVISION }, options),
    );
    if (!this.mayCompact) {
      logger.warn(
        `etcd does not let this node compact its history, which needs the root role. ${AUTO_COMPACTION}, or etcd fills up and writes stop. If it is full, ${BY_HAND}`,
      );
    } else if (!(await this.#isAllowed((client, options) => client.auth.roleList(options)))) {
      logger.warn(
        `this node lacks etcd's root role, so it cannot defragment a full etcd, and newer releases of etcd will not let it compact. ${AUTO_COMPACTION}`,
      );
    }
  }

  /** With `waits`, until the member has freed the space. It asks each time, since rights can change. */
  async compact(revision: number, waits: boolean): Promise<void> {
    const call: Call<unknown> = (client, options) => client.kv.compact({ revision, physical: waits }, options);
    this.mayCompact = await this.#isAllowed(call, UPKEEP_MS_MAX);
    if (!this.mayCompact) await this.#watchHistory(revision);
  }

  /** For a full etcd, after the log has been trimmed. */
  async makeRoom(revision: number): Promise<void> {
    const { etcd } = this;
    const { logger } = this.environment;
    await this.compact(revision, true);
    const failures = await etcd.onEachMember(
      (client, options) => client.maintenance.defragment(options),
      UPKEEP_MS_MAX,
    );
    for (const { message } of failures) logger.warn(`cannot defragment ${message}`);
    // If there is still no room, etcd raises its alarm again at the next write.
    const mayDisarm = await this.#isAllowed(async (client, options) => {
      const { alarms } = await client.maintenance.alarm({ action: 'Get' }, options);
      for (const alarm of alarms.filter(({ alarm }) => alarm === 'Nospace')) {
        await client.maintenance.alarm({ ...alarm, action: 'Deactivate' }, options);
      }
    });
    if (this.mayCompact && mayDisarm && failures.every(({ trouble }) => trouble !== 'denied')) return;
    const steps = BY_HAND.replace('REVISION', String(revision));
    logger.error(`etcd is full, and this node lacks the root role to make room: ${steps}. ${AUTO_COMPACTION}`);
  }

  async #watchHistory(revision: number): Promise<void> {
    const { clock, logger } = this.environment;
    const watched = this.#watched;
    if (watched && clock.monotonic() - watched.since < HISTORY_MS_MAX) return;
    // A compaction keeps the revision that it names.
    this.#watched = { revision: revision - 1, since: clock.monotonic() };
    if (!watched || !(await this.etcd.remembers(watched.revision))) return;
    logger.error(
      `etcd keeps more than ${HISTORY_MS_MAX / 60_000} minutes of history and will fill up, and this node may not compact it. ${AUTO_COMPACTION}`,
    );
  }

  /** A revision that etcd has compacted already, or does not have yet, is no failure. */
  async #isAllowed(call: Call<unknown>, timeoutMs?: number): Promise<boolean> {
    try {
      await this.etcd.call(call, { timeoutMs, mayBeDenied: true });
      return true;
    } catch (error) {
      if (troubleOf(error) !== 'denied' && troubleOf(error) !== 'refused') throw error;
      return troubleOf(error) === 'refused';
    }
  }
}
