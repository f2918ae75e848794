// Sends each request to the leader of its slot's group, and again while it is refused without having run.
//
// Requests of one slot share a queue, which keeps them in the order of their calls: once one of them waits, later ones
// wait behind it, and none leaves until those under way are answered.

import { retryDelayMs } from '../../common/backoff.js';
import type { Sent } from '../commander.js';
import { FOR_ANY_NODE } from '../commands/table.js';
import { mayBeLetInLater } from '../connection/sign-in.js';
import { abortable, after, type Cancel, onAbort } from '../events/timing.js';
import { TidewatchError, userChanged } from '../protocol/errors.js';
import type { WireString } from '../protocol/messages.js';
import type { Cluster } from './cluster.js';
import type { ClusterMap, Target } from './map.js';
import { causeOf, maySendAgain, movedSlotOf } from './refusals.js';
import type { Station } from './station.js';

/** Short, since a failover takes seconds and a move less. */
const RETRY_MS_MAX = 500;
const ANY_NODE = -1;
/** The queue of all requests until the first map has come. */
const UNPLACED = -2;

export interface Order<T> {
  readonly sent: Sent;
  /** Where it goes if it names no key. */
  readonly home: Target;
  readonly blocks: boolean;
  readonly signal: AbortSignal | undefined;
  attempt(station: Station): Promise<T>;
}

interface Job {
  readonly order: Order<void>;
  readonly number: number;
  /** It is never sent as a later user than the one who called it. */
  readonly signInCount: number | undefined;
  readonly reject: (error: unknown) => void;
  refusals: number;
  giveUpAt?: number;
  stopWaiting?: Cancel;
}

class RequestQueue {
  readonly waiting = new Set<Job>();
  /** The requests under way, without those that block, and where they went. */
  readonly underWay = new Set<Promise<void>>();
  station: Station | undefined;
  isDraining = false;
  /** What went wrong last, and where. */
  trouble: TidewatchError | undefined;
  informant: Station | undefined;
  failures = 0;

  constructor(readonly target: Target) {}
}

export function isTransaction(sent: Sent): sent is WireString[][] {
  return typeof sent[0] !== 'string';
}

export function commandsOf(sent: Sent): WireString[][] {
  return isTransaction(sent) ? sent : [sent];
}

export class Dispatcher {
  readonly #cluster: Cluster;
  readonly #queues = new Map<Target, RequestQueue>();
  #jobCount = 0;
  #waitingCount = 0;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    cluster.mapListeners.add(() => {
      const unplaced = this.#queues.get(UNPLACED);
      this.#queues.delete(UNPLACED);
      if (unplaced) for (const job of this.#takeWaiting(unplaced)) this.#place(job);
    });
    cluster.closeListeners.add(() => {
      for (const queue of this.#queues.values())
        for (const job of this.#takeWaiting(queue)) job.reject(cluster.closedBy);
    });
    cluster.userListeners.add(() => {
      for (const queue of this.#queues.values()) {
        for (const job of queue.waiting) {
          if (this.#isOfCurrentUser(job)) continue;
          job.stopWaiting?.();
          job.reject(userChanged());
        }
      }
    });
  }

  run<T>(order: Order<T>): Promise<T> {
    this.#cluster.start();
    return new Promise((resolve, reject) => {
      const attempt = (station: Station): Promise<void> => order.attempt(station).then(resolve);
      const { signInCount } = this.#cluster.options;
      this.#place({ order: { ...order, attempt }, number: this.#jobCount++, signInCount, refusals: 0, reject });
    });
  }

  #isOfCurrentUser({ signInCount }: Job): boolean {
    return signInCount === this.#cluster.options.signInCount;
  }

  #targetOf({ sent, home }: Order<void>): Target {
    const { map } = this.#cluster;
    if (!map) return UNPLACED;
    if (!isTransaction(sent) && FOR_ANY_NODE.has(String(sent[0]))) return ANY_NODE;
    return map.slotOf(commandsOf(sent)) ?? home;
  }

  #queueOf(target: Target): RequestQueue {
    const queue = this.#queues.get(target) ?? new RequestQueue(target);
    this.#queues.set(target, queue);
    return queue;
  }

  #place(job: Job): void {
    const { closedBy, options } = this.#cluster;
    if (closedBy) {
      job.reject(closedBy);
      return;
    }
    const queue = this.#queueOf(this.#targetOf(job.order));
    const station = queue.waiting.size === 0 ? this.#readyStationOf(queue.target) : undefined;
    if (station && (queue.underWay.size === 0 || queue.station === station)) this.#send(job, queue, station);
    else if (this.#waitingCount < (options.offlineCommandsMax ?? 10_000)) this.#hold(job, queue);
    else {
      job.reject(new TidewatchError('OFFLINE', 'too many commands are waiting for a connection'));
      this.#tidy(queue);
    }
  }

  #readyStationOf(target: Target): Station | undefined {
    const cluster = this.#cluster;
    if (target === ANY_NODE) {
      const station = cluster.anyStation();
      return station.isAt(station.address) ? station : undefined;
    }
    const group = cluster.map?.groupOf(target);
    if (!group?.leader || cluster.network.refusalOf(group.leader)) return undefined;
    const station = cluster.stationOf(group, group.leader);
    return station.isAt(group.leader) ? station : undefined;
  }

  #send(job: Job, queue: RequestQueue, station: Station): void {
    const { order } = job;
    const { channel } = station;
    const sentAt = Date.now();
    const onFailure = (thrown: unknown): void => {
      const error = thrown instanceof TidewatchError ? causeOf(thrown) : undefined;
      const { map, closedBy } = this.#cluster;
      const isOver = closedBy || !this.#isOfCurrentUser(job);
      if (!error || !map || isOver || !this.#isRepeatable(order, error, map, Boolean(channel?.error))) {
        job.reject(thrown);
        return;
      }
      // The time for which it was blocked is no time lost.
      if (order.blocks && job.giveUpAt) job.giveUpAt += Date.now() - sentAt;
      const slot = movedSlotOf(error);
      if (slot !== undefined) map.learn(commandsOf(order.sent), slot);
      const next = this.#queueOf(slot ?? queue.target);
      next.trouble = error;
      next.informant = station;
      next.failures = Math.max(next.failures, job.refusals++);
      this.#hold(job, next);
    };
    const answered: Promise<void> = abortable(order.signal, () => order.attempt(station))
      .catch(onFailure)
      .finally(() => {
        queue.underWay.delete(answered);
        this.#tidy(queue);
      });
    queue.station = station;
    if (!order.blocks) queue.underWay.add(answered);
  }

  #isRepeatable({ sent, blocks }: Order<void>, error: TidewatchError, map: ClusterMap, isLost: boolean): boolean {
    const { reads, programs } = map.commands;
    // A blocked read may be waiting for what is new since it began.
    const isRead = !blocks && commandsOf(sent).every(([name]) => reads.includes(String(name)));
    return maySendAgain(error, {
      isRead,
      isLost,
      isProgram: !isTransaction(sent) && programs.includes(String(sent[0])),
    });
  }

  #hold(job: Job, queue: RequestQueue): void {
    job.giveUpAt ??= Date.now() + (this.#cluster.options.offlineWaitMsMax ?? 10_000);
    const giveUp = (): void => {
      job.stopWaiting?.();
      job.reject(this.#reasonToGiveUp(queue));
    };
    const cancels = [after(job.giveUpAt - Date.now(), giveUp), onAbort(job.order.signal, giveUp)];
    job.stopWaiting = () => {
      if (queue.waiting.delete(job)) this.#waitingCount--;
      for (const cancel of cancels) cancel();
    };
    queue.waiting.add(job);
    this.#waitingCount++;
    if (!queue.isDraining && queue.target !== UNPLACED) void this.#drain(queue);
  }

  #reasonToGiveUp({ trouble }: RequestQueue): TidewatchError {
    const { state } = this.#cluster;
    const cause = trouble ?? ('error' in state ? state.error : undefined);
    if (cause?.code === 'MOVED') return new TidewatchError('TRYAGAIN', 'the nodes disagree on who serves the slot');
    if (cause && /^(TRYAGAIN|CLUSTERDOWN|READONLY)$/.test(cause.code))
      return new TidewatchError(cause.code, cause.message);
    const message = `the command waited too long for a connection${cause ? `: ${cause.message}` : ''}`;
    return new TidewatchError('OFFLINE', message, { cause });
  }

  #takeWaiting(queue: RequestQueue): Job[] {
    const jobs = [...queue.waiting].sort((a, b) => a.number - b.number);
    for (const job of jobs) job.stopWaiting?.();
    return jobs;
  }

  async #drain(queue: RequestQueue): Promise<void> {
    const cluster = this.#cluster;
    queue.isDraining = true;
    while (queue.waiting.size > 0) {
      await Promise.all(queue.underWay);
      if (queue.trouble) {
        // The first refusal is most often news of a move or an election that is over.
        if (queue.failures++ > 0) await cluster.pause(retryDelayMs(queue.failures - 2, RETRY_MS_MAX));
        await cluster.refresh(queue.informant);
        queue.informant = undefined;
      }
      if (queue.waiting.size === 0) break;
      try {
        const station = this.#readyStationOf(queue.target) ?? (await this.#approach(queue.target));
        queue.trouble = undefined;
        queue.failures = 0;
        for (const job of this.#takeWaiting(queue)) this.#send(job, queue, station);
      } catch (error) {
        if (error instanceof TidewatchError && !this.#isHopeless(error)) queue.trouble = error;
        else for (const job of this.#takeWaiting(queue)) job.reject(error);
      }
    }
    queue.isDraining = false;
    this.#tidy(queue);
  }

  /** Rejects unless the station has reached the leader within a moment. */
  async #approach(target: Target): Promise<Station> {
    const cluster = this.#cluster;
    if (target === ANY_NODE || !cluster.map)
      throw cluster.anyStation().error ?? new TidewatchError('OFFLINE', 'no node answers');
    const group = cluster.map.groupOf(target);
    const { leader, name } = group;
    if (!leader) throw new TidewatchError('CLUSTERDOWN', `the group ${name} has no leader`);
    const refusal = cluster.network.refusalOf(leader);
    if (refusal) throw refusal;
    await cluster.briefly(cluster.stationOf(group, leader).goTo(leader));
    const station = cluster.closedBy ? undefined : this.#readyStationOf(target);
    if (station) return station;
    throw new TidewatchError('OFFLINE', `${leader} does not answer`);
  }

  #isHopeless({ code }: TidewatchError): boolean {
    return code === 'NO_ROUTE' || (/^(WRONGPASS|NOAUTH)$/.test(code) && !mayBeLetInLater(this.#cluster.options));
  }

  #tidy(queue: RequestQueue): void {
    const isIdle = !queue.isDraining && queue.waiting.size + queue.underWay.size === 0;
    if (isIdle && this.#queues.get(queue.target) === queue) this.#queues.delete(queue.target);
  }
}
