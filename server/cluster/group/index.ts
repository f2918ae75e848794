// This process as a member of its group: it follows the log, stands for election when nobody leads, and leads.
//
//   log                  the group's keys in etcd, and the fence
//   leader               one term: batches of commits and reads, and what happens when one fails
//   commit-log           what the server's output waits for
//   terms                whether this node's data is of that log
//   checkpoint           the way back to the last committed state
//   replica, copy        keeping up by the log, or by another node's snapshot
//   folder, snapshots    what a node keeps on its disk
//   kept-keys, last-copy what it adds to that, in case etcd is lost
//   janitor, members     trimming the log
//   upkeep               compacting and defragmenting etcd
//   leadership           which requests run here
//   peer-calls           what other nodes may ask of it
//   loops                repeating its tasks
//   report, wait         INFO, ROLE and WAIT
//
// Only `#step` applies entries or starts a term, one step at a time, and it applies none while there is a `#leader`.
//
// A node whose log etcd has lost, or which cannot apply an entry, is stranded. Its data may be the last copy, so it leaves
// etcd alone from then on, saves, and serves reads until it is stopped.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../../common/errors.js';
import { StartError } from '../../config/settings.js';
import type { OutputQueue } from '../../output/queue.js';
import type { Disk } from '../../persistence/disk.js';
import type { Role } from '../../pipeline/stages/role.js';
import type { ServerStats } from '../../stats/server-stats.js';
import { type Announcement, announcementOf } from '../announce.js';
import type { Cluster, LocalNode, NodeRole } from '../cluster.js';
import { HOW_TO_RECOVER } from '../errors.js';
import type { Condition } from '../etcd.js';
import type { Leadership, NodeRecord } from '../registry.js';
import { Bell } from '../waiting.js';
import type { State } from './codec.js';
import { GroupCommitLog } from './commit-log.js';
import { fetchCopy } from './copy.js';
import type { Identity, NodeFolder } from './folder.js';
import { Janitor } from './janitor.js';
import type { KeptKeys } from './kept-keys.js';
import { LastCopy } from './last-copy.js';
import { Leader } from './leader.js';
import { refusalOfCommit, refusalOfWrite } from './leadership.js';
import { GroupLog } from './log.js';
import { Loops } from './loops.js';
import { answerPeers } from './peer-calls.js';
import { Presence } from './presence.js';
import { Replica } from './replica.js';
import { NodeSnapshots } from './snapshots.js';
import type { Upkeep } from './upkeep.js';

/** A start waits this long at most for the node to know its leader, so that the first request finds one. */
const SETTLING_MS_MAX = 3000;
const HOW_TO_GO_ON = `If a newer Tidewatch wrote it, upgrade this node. ${HOW_TO_RECOVER}`;

/** What a group needs of the server, beside what all parts of a node share. */
export interface GroupParts extends Omit<Cluster, 'node' | 'keep'> {
  readonly output: OutputQueue;
  readonly role: Role;
  readonly stats: ServerStats;
  readonly kept: KeptKeys;
  readonly upkeep: Upkeep;
  readonly disk: Disk;
  /** As it was set, also where the node keeps no snapshots. */
  readonly dir: string | undefined;
}

export class Group implements LocalNode {
  isStranded = false;
  readonly id: string;
  readonly group: string;
  readonly cluster: Cluster;
  readonly replica: Replica;
  readonly janitor: Janitor;
  readonly upkeep: Upkeep;
  readonly snapshots: NodeSnapshots | undefined;
  readonly #log: GroupLog;
  readonly #presence: Presence;
  readonly #lastCopy: LastCopy;
  /** Aborted when it takes no more part in the group: it is stranded, or about to stop. */
  readonly #active = new AbortController();
  readonly #listeners: (() => void)[] = [];
  readonly #loops: Loops;
  /** Rings once the node knows its leader. */
  readonly #settled = new Bell();
  #announcement: Announcement;
  #leader: Leader | undefined;
  #isLoading = true;
  #hasStarted = false;
  #isLeaving = false;
  #renewing: Promise<void> | undefined;

  /** `onFault` must close every connection before it returns. */
  constructor(
    private readonly parts: GroupParts,
    identity: Identity,
    folder: NodeFolder | undefined,
    private readonly onFault: (error: Error) => void,
  ) {
    const { config, output, etcd, registry, signal, kept } = parts;
    const { id, group } = identity;
    const { clusterLeaseSeconds } = config.current;
    this.#loops = new Loops(parts.logger, this.#active.signal, ({ message }) => this.#strand(message, HOW_TO_GO_ON));
    this.id = id;
    this.group = group;
    this.cluster = { ...parts, node: this, keep: kept.keep };
    this.upkeep = parts.upkeep;
    this.#announcement = announcementOf(config.current, 0);
    this.#log = new GroupLog(etcd, identity, clusterLeaseSeconds * 1000, this.#active.signal);
    this.#presence = new Presence(etcd, clusterLeaseSeconds, folder !== undefined);
    this.replica = new Replica(this.cluster, this.#log, this.#loops.bells.step.ring);
    this.janitor = new Janitor(this.cluster, this.#log, this.upkeep, () => {
      return this.#leader && { term: this.#leader.leadership.term, batch: this.#leader.lastFullBatch };
    });
    const source = {
      loggedBytes: () => this.replica.loggedBytes,
      index: () => this.replica.position.index,
      forkCommitted: () => this.#forkCommitted(),
      saveRest: () => kept.save(),
      onSaved: this.#loops.bells.presence.ring,
    };
    this.snapshots = folder && new NodeSnapshots(parts, folder, source, signal);
    this.#lastCopy = new LastCopy({ ...parts, ...source, identity, snapshots: this.snapshots });

    output.waitOn(new GroupCommitLog(this, onFault));
    registry.onChange(this.#loops.bells.step.ring);
    registry.onChange(this.#loops.bells.janitor.ring);
    etcd.onLoss = ({ message }) => void this.#strand(message, HOW_TO_RECOVER);
    signal.addEventListener('abort', () => this.#active.abort(signal.reason));
    this.#active.signal.addEventListener('abort', () => {
      this.#settled.ring();
      this.replica.pause();
    });
    answerPeers(this.cluster, this.snapshots, source.forkCommitted);
  }

  get role(): NodeRole {
    if (this.#leader) return 'leader';
    return this.#isLoading ? 'loading' : 'follower';
  }

  get leader(): Leader | undefined {
    return this.#leader;
  }

  get takesWrites(): boolean {
    return this.#leader?.state === 'open';
  }

  /** Whether it has heard from etcd lately, and of another node that leads. */
  get followsLeader(): boolean {
    const leadership = this.cluster.registry.leadershipOf(this.group);
    return !this.isStranded && this.#presence.isInTouch && leadership !== undefined && leadership.id !== this.id;
  }

  get record(): NodeRecord {
    const { position, lagMs } = this.replica;
    const progress = { ...position, lagMs, isLoading: this.#isLoading, snapshotIndex: this.snapshots?.index ?? 0 };
    return { id: this.id, group: this.group, ...this.#announcement, ...progress };
  }

  get fence(): Condition | undefined {
    return this.#leader && this.#log.fenceOf(this.#leader.leadership);
  }

  whyUnready(): string | undefined {
    if (this.isStranded) return "this node can no longer follow its group's log, and only serves reads";
    if (this.role === 'loading') return "this node is loading its group's data";
    if (this.#leader) return this.takesWrites ? undefined : 'this node leads, and takes no writes for now';
    return this.followsLeader ? undefined : 'this node knows of no leader';
  }

  onRoleChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  committed(): Promise<void> {
    return this.#leader?.committed() ?? Promise.reject(refusalOfCommit(this));
  }

  saveSoon(): void {
    this.snapshots?.makeDue();
  }

  /** Before anything else uses the store. */
  async load(folder: NodeFolder | undefined): Promise<void> {
    const { store } = this.cluster;
    this.#stopWrites();
    const loaded = await folder?.load(this.cluster);
    if (loaded && this.snapshots) {
      this.replica.adopt(loaded.state);
      this.snapshots.index = loaded.state.index;
      this.snapshots.bytes = loaded.bytes;
    }
    store.startAtVersion(this.replica.position.version);
  }

  /** Rejects where the data that was loaded is not of etcd's log. */
  async audit(): Promise<void> {
    await this.#log.head(this.replica.position.index);
    await this.#log.audit(this.replica.position);
  }

  /** Once the server listens. */
  async start(busPort: number): Promise<void> {
    this.#announcement = announcementOf(this.cluster.config.current, busPort);
    if (this.isStranded) throw new StartError(`${messageOf(this.#active.signal.reason)}. ${HOW_TO_RECOVER}`);
    this.#hasStarted = true;
    this.#loops.start('save', async () => this.#saveIfDue());
    this.#loops.start('presence', () => this.#renew());
    this.#loops.start('step', (hasRung) => this.#step(hasRung));
    this.#loops.start('janitor', () => this.janitor.tend());
    await this.#settled.wait(SETTLING_MS_MAX);
  }

  /**
   * Settles the writes that it took, lets their replies out, and frees its place at once. Unless etcd is seen to
   * have the log, it then waits until the data is on a disk, and reads go on meanwhile.
   */
  async leave(): Promise<void> {
    this.#isLeaving = true;
    await this.#leader?.handOver();
    await this.#renewing?.catch(() => {});
    this.#active.abort(new Error('the server is stopping'));
    // One slow answer is no sign that etcd is lost.
    const [, audit] = await Promise.allSettled([this.#presence.revoke(), this.audit().catch(() => this.audit())]);
    if (this.#hasStarted && audit.status === 'rejected') await this.#secure();
    await nextTurn();
  }

  /** Once no client is left. etcd may be lost while the node is down, so every stop saves. Never rejects. */
  async saveLast(hasFault: boolean): Promise<void> {
    this.#active.abort(new Error('the server is stopping'));
    if (hasFault) await this.#lastCopy.setAside(this.cluster.store);
    else if (this.#hasStarted) await (this.isStranded ? this.#secure() : this.snapshots?.take().catch(() => {}));
  }

  async #strand(reason: string, advice: string): Promise<void> {
    if (this.isStranded) return;
    this.isStranded = true;
    this.#active.abort(new Error(reason));
    // A start that meets this fails, and says why.
    if (!this.#hasStarted) return;
    this.cluster.etcd.close();
    this.cluster.logger.error(
      `${reason}. This node saves its data, serves reads and watches, and refuses writes. ${advice}`,
    );
    await this.#leader?.depose();
    if (this.replica.position.index > 0) this.#setLoading(false);
    await this.#secure();
  }

  async #secure(): Promise<void> {
    if (this.replica.position.index > 0) await this.#lastCopy.secure();
  }

  /** An etcd that is away may not come back. */
  #saveIfDue(): void {
    if (this.#presence.hasLostTouch) this.saveSoon();
    this.snapshots?.startIfDue();
  }

  async #renew(): Promise<void> {
    if (this.#isLeaving) return;
    const { lease } = this.#presence;
    this.#renewing = this.#presence.renew(() => this.record);
    await this.#renewing.finally(() => this.#presence.lease !== lease && this.#loops.bells.step.ring());
  }

  async #step(hasRung: boolean): Promise<void> {
    if (this.#leader) await this.#tend(this.#leader);
    else await this.#follow(!hasRung);
    this.snapshots?.startIfDue();
    const isKnown = this.cluster.registry.leaderOf(this.group) !== undefined;
    if (isKnown && (this.#leader || (this.followsLeader && !this.#isLoading))) this.#settled.ring();
  }

  async #tend(leader: Leader): Promise<void> {
    const { registry } = this.cluster;
    const { term, lease } = leader.leadership;
    const isReplaced = registry.mirror.revision >= term && registry.leadershipOf(this.group)?.term !== term;
    if (isReplaced || this.#presence.lease !== lease || !this.#presence.isInTouch) await leader.depose();
    else await leader.tend();
  }

  async #follow(asksEtcd: boolean): Promise<void> {
    const { registry, logger } = this.cluster;
    const { signal } = this.#active;
    const known = registry.leadershipOf(this.group);
    // Left by a term that failed, by a campaign whose answer was lost, or by this node before it was restarted.
    if (known?.id === this.id) await this.#presence.revoke(known.lease).finally(this.#loops.bells.presence.ring);

    if (!(await this.replica.catchUp(asksEtcd || !known, signal))) {
      this.#setLoading(true);
      const state = await fetchCopy(this.cluster, this.replica.position.index);
      signal.throwIfAborted();
      this.replica.adopt(state);
      this.snapshots?.makeDue();
      logger.info(`copied a snapshot as of entry ${state.index} from another node`);
      this.#loops.bells.step.ring();
      return;
    }
    this.#setLoading(false);
    const { lease } = this.#presence;
    if (registry.leadershipOf(this.group) || lease === undefined || this.#isLeaving) return;
    const leadership = await this.#log.campaign(this.id, lease, this.replica.position);
    if (leadership && !this.#isLeaving && !signal.aborted) this.#lead(leadership);
  }

  #lead(leadership: Leadership): void {
    const { logger } = this.cluster;
    this.replica.pause();
    logger.info(`this node leads the group ${this.group}, in term ${leadership.term}`);
    this.#leader = new Leader(this.parts, this.#log, this.replica, leadership, {
      stopWrites: () => this.#stopWrites(),
      onChange: () => this.#onLeaderChange(),
      onFault: (cause) => this.onFault(new Error(`cannot go on leading: ${messageOf(cause)}`, { cause })),
    });
    this.#onLeaderChange();
    this.#loops.bells.step.ring();
  }

  #onLeaderChange(): void {
    const { logger, signal } = this.cluster;
    if (this.#leader?.state === 'over') {
      this.#leader = undefined;
      const reason = this.#log.lastError === undefined ? '' : `. The last fault: ${messageOf(this.#log.lastError)}`;
      if (!this.#isLeaving && !this.isStranded)
        logger.warn(`this node no longer leads the group ${this.group}${reason}`);
      this.#log.lastError = undefined;
      this.#loops.bells.step.ring();
    }
    if (signal.aborted) return;
    if (this.takesWrites) this.parts.role.lead();
    for (const listener of this.#listeners) listener();
  }

  #stopWrites(): void {
    this.parts.role.follow(() => refusalOfWrite(this));
  }

  #setLoading(isLoading: boolean): void {
    if (isLoading === this.#isLoading) return;
    this.#isLoading = isLoading;
    this.#loops.bells.presence.ring();
    for (const listener of this.#listeners) listener();
  }

  /** A batch that fails is undone and stops the writes, so the next try finds only committed data. */
  async #forkCommitted(): Promise<State> {
    if (this.#leader) return this.#leader.forkCommitted().catch(() => this.#forkCommitted());
    return { ...this.replica.position, store: this.cluster.store.fork() };
  }
}
