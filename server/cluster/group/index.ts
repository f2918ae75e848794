// This process as a member of its group: it follows the log, stands for election when nobody leads, and leads.
//
//   log                  the group's keys in etcd, and the fence
//   leader               one term: batches of commits and reads, and what happens when one fails
//   checkpoint           a leader's way back
//   replica, copy        keeping up by the log, or by another node's snapshot
//   folder, snapshots    what a node keeps on its disk
//   janitor, members     trimming the log, and compacting etcd
//   leadership           which requests run here
//   report, wait         INFO, ROLE and WAIT
//
// Only `#step` applies entries or starts a term, one step at a time, and it applies none while there is a `#leader`.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { messageOf } from '../../../common/errors.js';
import type { CommitLog } from '../../output/log.js';
import type { OutputQueue } from '../../output/queue.js';
import type { Role } from '../../pipeline/stages/role.js';
import type { ServerStats } from '../../stats/server-stats.js';
import type { Commit } from '../../store/commit.js';
import { type Announcement, announcementOf } from '../announce.js';
import type { Cluster, LocalNode, NodeRole } from '../cluster.js';
import type { Condition } from '../etcd.js';
import type { Leadership, NodeRecord } from '../registry.js';
import { Bell, sleep } from '../waiting.js';
import type { State } from './codec.js';
import { fetchCopy, serveCopies } from './copy.js';
import type { Identity, NodeFolder } from './folder.js';
import { Janitor } from './janitor.js';
import { Leader } from './leader.js';
import { refusalOfCommit, refusalOfWrite } from './leadership.js';
import { GroupLog } from './log.js';
import { Presence } from './presence.js';
import { Divergence, Replica } from './replica.js';
import { NodeSnapshots } from './snapshots.js';

/** How often each loop runs when nothing wakes it. The shortest lease is renewed three times within its length. */
const TICK_MS = 300;
/** A fault that lasts is logged this often. */
const COMPLAINT_EVERY_MS = 10_000;
/** A start waits this long at most for the node to know its leader, so that the first request finds one. */
const SETTLING_MS_MAX = 3000;

/** What a group needs of the server, beside what all parts of a node share. */
export interface GroupParts extends Omit<Cluster, 'node'> {
  readonly output: OutputQueue;
  readonly role: Role;
  readonly stats: ServerStats;
}

export class Group implements LocalNode, CommitLog {
  readonly isFailing = false;
  readonly id: string;
  readonly group: string;
  readonly cluster: Cluster;
  readonly replica: Replica;
  readonly janitor: Janitor;
  readonly snapshots: NodeSnapshots | undefined;
  readonly #log: GroupLog;
  readonly #presence: Presence;
  readonly #listeners: (() => void)[] = [];
  readonly #bells = { step: new Bell(), presence: new Bell(), janitor: new Bell(), settled: new Bell() };
  #announcement: Announcement;
  #leader: Leader | undefined;
  #isLoading = true;
  #isLeaving = false;
  #renewing: Promise<void> | undefined;

  /** `onFault` must close every connection before it returns. */
  constructor(
    private readonly parts: GroupParts,
    { id, group }: Identity,
    folder: NodeFolder | undefined,
    private readonly onFault: (error: Error) => void,
  ) {
    const { config, output, etcd, registry, signal } = parts;
    const { clusterLeaseSeconds } = config.current;
    this.id = id;
    this.group = group;
    this.cluster = { ...parts, node: this };
    this.#announcement = announcementOf(config.current, 0);
    this.#log = new GroupLog(etcd, group, clusterLeaseSeconds * 1000, signal);
    this.#presence = new Presence(etcd, clusterLeaseSeconds, folder !== undefined);
    this.replica = new Replica(this.cluster, this.#log, this.#bells.step.ring);
    this.janitor = new Janitor(this.cluster, this.#log, () => {
      return this.#leader && { term: this.#leader.leadership.term, batch: this.#leader.lastFullBatch };
    });
    const source = {
      loggedBytes: () => this.replica.loggedBytes,
      forkCommitted: () => this.#forkCommitted(),
      onSaved: this.#bells.presence.ring,
    };
    this.snapshots = folder && new NodeSnapshots(parts, folder, source, signal);

    output.waitOn(this);
    registry.onChange(this.#bells.step.ring);
    registry.onChange(this.#bells.janitor.ring);
    signal.addEventListener('abort', () => {
      for (const bell of Object.values(this.#bells)) bell.ring();
      this.replica.stopWatching();
    });
    this.#answerPeers();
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
    return this.#presence.isInTouch && leadership !== undefined && leadership.id !== this.id;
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

  // As the server's log. A node that does not lead has only committed data, so its output waits for nothing.

  append(commit: Commit): void {
    if (commit.effects.length === 0 || this.replica.isApplying) return;
    if (this.#leader) {
      this.#leader.append(commit);
      return;
    }
    // No check may let this happen. If one has, no client must hear that the write was taken.
    const fault = new Error(`${commit.effects[0].args[0]} changed the data of a node that does not lead`);
    queueMicrotask(() => this.onFault(fault));
  }

  flush(): void {
    this.#leader?.flush();
  }

  ticket(): number {
    return this.#leader?.ticket() ?? 0;
  }

  get confirmed(): number {
    return this.#leader?.confirmed ?? Infinity;
  }

  get isBehind(): boolean {
    return this.#leader?.isBehind ?? false;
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

  /** Once the server listens. */
  async start(busPort: number): Promise<void> {
    const { step, presence, janitor, settled } = this.#bells;
    this.#announcement = announcementOf(this.cluster.config.current, busPort);
    void this.#repeat(presence, () => this.#renew());
    void this.#repeat(step, (hasRung) => this.#step(hasRung));
    void this.#repeat(janitor, () => this.janitor.tend());
    await settled.wait(SETTLING_MS_MAX);
  }

  /** Settles the writes that it took, lets their replies out, and frees its place at once. */
  async leave(): Promise<void> {
    this.#isLeaving = true;
    await this.#leader?.handOver();
    await this.#renewing?.catch(() => {});
    await this.#presence.revoke().catch(() => {});
    await nextTurn();
  }

  async #repeat(bell: Bell, task: (hasRung: boolean) => Promise<void>): Promise<void> {
    const { logger, signal } = this.cluster;
    let complainedAt = -Infinity;
    for (let hasRung = false; !signal.aborted; hasRung = !signal.aborted && (await bell.wait(TICK_MS))) {
      try {
        await task(hasRung);
      } catch (error) {
        if (signal.aborted) return;
        if (error instanceof Divergence) return this.onFault(error);
        if (performance.now() - complainedAt > COMPLAINT_EVERY_MS) {
          complainedAt = performance.now();
          logger.warn(messageOf(error));
        }
        await sleep(TICK_MS / 3, signal);
        bell.ring();
      }
    }
  }

  async #renew(): Promise<void> {
    if (this.#isLeaving) return;
    const { lease } = this.#presence;
    this.#renewing = this.#presence.renew(() => this.record);
    await this.#renewing.finally(() => this.#presence.lease !== lease && this.#bells.step.ring());
  }

  async #step(hasRung: boolean): Promise<void> {
    if (this.#leader) await this.#tend(this.#leader);
    else await this.#follow(!hasRung);
    this.snapshots?.startIfDue();
    const isKnown = this.cluster.registry.leaderOf(this.group) !== undefined;
    if (isKnown && (this.#leader || (this.followsLeader && !this.#isLoading))) this.#bells.settled.ring();
  }

  async #tend(leader: Leader): Promise<void> {
    const { registry } = this.cluster;
    const { term, lease } = leader.leadership;
    const isReplaced = registry.mirror.revision >= term && registry.leadershipOf(this.group)?.term !== term;
    if (isReplaced || this.#presence.lease !== lease || !this.#presence.isInTouch) await leader.depose();
    else await leader.tend();
  }

  async #follow(asksEtcd: boolean): Promise<void> {
    const { registry, signal, logger } = this.cluster;
    const known = registry.leadershipOf(this.group);
    // Left by a term that failed, by a campaign whose answer was lost, or by this node before it was restarted.
    if (known?.id === this.id) await this.#presence.revoke(known.lease).finally(this.#bells.presence.ring);

    if (!(await this.replica.catchUp(asksEtcd || !known, signal))) {
      this.#setLoading(true);
      const state = await fetchCopy(this.cluster, this.replica.position.index);
      signal.throwIfAborted();
      this.replica.adopt(state);
      this.snapshots?.makeDue();
      logger.info(`copied a snapshot as of entry ${state.index} from another node`);
      this.#bells.step.ring();
      return;
    }
    this.#setLoading(false);
    const { lease } = this.#presence;
    if (registry.leadershipOf(this.group) || lease === undefined || this.#isLeaving) return;
    const leadership = await this.#log.campaign(this.id, lease, this.replica.position.index);
    if (leadership && !this.#isLeaving && !signal.aborted) this.#lead(leadership);
  }

  #lead(leadership: Leadership): void {
    const { logger } = this.cluster;
    this.replica.stopWatching();
    logger.info(`this node leads the group ${this.group}, in term ${leadership.term}`);
    this.#leader = new Leader(this.parts, this.#log, this.replica, leadership, {
      stopWrites: () => this.#stopWrites(),
      onChange: () => this.#onLeaderChange(),
      onFault: (cause) => this.onFault(new Error(`cannot go on leading: ${messageOf(cause)}`, { cause })),
    });
    this.#onLeaderChange();
    this.#bells.step.ring();
  }

  #onLeaderChange(): void {
    const { logger, signal } = this.cluster;
    if (this.#leader?.state === 'over') {
      this.#leader = undefined;
      const reason = this.#log.lastError === undefined ? '' : `. The last fault: ${messageOf(this.#log.lastError)}`;
      if (!this.#isLeaving) logger.warn(`this node no longer leads the group ${this.group}${reason}`);
      this.#log.lastError = undefined;
      this.#bells.step.ring();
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
    this.#bells.presence.ring();
    for (const listener of this.#listeners) listener();
  }

  async #forkCommitted(): Promise<State> {
    return this.#leader?.forkCommitted() ?? { ...this.replica.position, store: this.cluster.store.fork() };
  }

  /** The names hold an id or a group, because another node may have taken over an address. */
  #answerPeers(): void {
    const { peers } = this.cluster;
    peers.handle(`hello/${this.id}`, () => Buffer.alloc(0));
    peers.handle(`snapshot/${this.id}`, async () => {
      await this.snapshots?.take();
      return Buffer.from(String(this.snapshots?.index ?? 0));
    });
    serveCopies(this.cluster, () => this.#forkCommitted());
  }
}
