// Sends each request to the leader of its slot's group, and again while it is refused without having run.
//
// Requests of one slot share a lane, which keeps them in the order of their calls: once one of them waits, later ones
// wait behind it, and none leaves until those under way are answered.

import { retryDelayMs } from '../../common/backoff.js';
import type { Sent } from '../commander.js';
import { FOR_ANY_NODE } from '../commands/table.js';
import { isRenewable } from '../connection/sign-in.js';
import { abortable, after, type Cancel, onAbort } from '../events/timing.js';
import { TidewatchError } from '../protocol/errors.js';
import type { WireString } from '../protocol/messages.js';
import type { Cluster } from './cluster.js';
import type { ClusterMap, Target } from './map.js';
import { causeOf, maySendAgain, movedSlotOf } from './refusals.js';
import type { Station } from './station.js';

/** Short, since a failover takes seconds and a move less. */
const RETRY_MS_MAX = 500;
const ANY_NODE = -1;
/** The lane of all requests until the first map has come. */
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
  readonly reject: (error: unknown) => void;
  refusals: number;
  giveUpAt?: number;
  stopWaiting?: Cancel;
}

class Lane {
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
  readonly #lanes = new Map<Target, Lane>();
  #jobCount = 0;
  #waitingCount = 0;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    cluster.mapListeners.add(() => {
      const unplaced = this.#lanes.get(UNPLACED);
      this.#lanes.delete(UNPLACED);
      if (unplaced) for (const job of this.#takeWaiting(unplaced)) this.#place(job);
    });
    cluster.closeListeners.add(() => {
      for (const lane of this.#lanes.values()) for (const job of this.#takeWaiting(lane)) job.reject(cluster.closedBy);
    });
  }

  run<T>(order: Order<T>): Promise<T> {
    this.#cluster.start();
    return new Promise((resolve, reject) => {
      const attempt = (station: Station): Promise<void> => order.attempt(station).then(resolve);
      this.#place({ order: { ...order, attempt }, number: this.#jobCount++, refusals: 0, reject });
    });
  }

  #targetOf({ sent, home }: Order<void>): Target {
    const { map } = this.#cluster;
    if (!map) return UNPLACED;
    if (!isTransaction(sent) && FOR_ANY_NODE.has(String(sent[0]))) return ANY_NODE;
    return map.slotOf(commandsOf(sent)) ?? home;
  }

  #laneOf(target: Target): Lane {
    const lane = this.#lanes.get(target) ?? new Lane(target);
    this.#lanes.set(target, lane);
    return lane;
  }

  #place(job: Job): void {
    const { closedBy, options } = this.#cluster;
    if (closedBy) {
      job.reject(closedBy);
      return;
    }
    const lane = this.#laneOf(this.#targetOf(job.order));
    const station = lane.waiting.size === 0 ? this.#readyStationOf(lane.target) : undefined;
    if (station && (lane.underWay.size === 0 || lane.station === station)) this.#send(job, lane, station);
    else if (this.#waitingCount < (options.offlineCommandsMax ?? 10_000)) this.#hold(job, lane);
    else {
      job.reject(new TidewatchError('OFFLINE', 'too many commands are waiting for a connection'));
      this.#tidy(lane);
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

  #send(job: Job, lane: Lane, station: Station): void {
    const { order } = job;
    const { channel } = station;
    const sentAt = Date.now();
    const onFailure = (thrown: unknown): void => {
      const error = thrown instanceof TidewatchError ? causeOf(thrown) : undefined;
      const { map, closedBy } = this.#cluster;
      if (!error || !map || closedBy || !this.#isRepeatable(order, error, map, Boolean(channel?.error))) {
        job.reject(thrown);
        return;
      }
      // The time for which it was blocked is no time lost.
      if (order.blocks && job.giveUpAt) job.giveUpAt += Date.now() - sentAt;
      const next = this.#laneOf(movedSlotOf(error) ?? lane.target);
      next.trouble = error;
      next.informant = station;
      next.failures = Math.max(next.failures, job.refusals++);
      this.#hold(job, next);
    };
    const answered: Promise<void> = abortable(order.signal, () => order.attempt(station))
      .catch(onFailure)
      .finally(() => {
        lane.underWay.delete(answered);
        this.#tidy(lane);
      });
    lane.station = station;
    if (!order.blocks) lane.underWay.add(answered);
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

  #hold(job: Job, lane: Lane): void {
    job.giveUpAt ??= Date.now() + (this.#cluster.options.offlineWaitMsMax ?? 10_000);
    const giveUp = (): void => {
      job.stopWaiting?.();
      job.reject(this.#reasonToGiveUp(lane));
    };
    const cancels = [after(job.giveUpAt - Date.now(), giveUp), onAbort(job.order.signal, giveUp)];
    job.stopWaiting = () => {
      if (lane.waiting.delete(job)) this.#waitingCount--;
      for (const cancel of cancels) cancel();
    };
    lane.waiting.add(job);
    this.#waitingCount++;
    if (!lane.isDraining && lane.target !== UNPLACED) void this.#drain(lane);
  }

  #reasonToGiveUp({ trouble }: Lane): TidewatchError {
    const { state } = this.#cluster;
    const cause = trouble ?? ('error' in state ? state.error : undefined);
    if (cause?.code === 'MOVED') return new TidewatchError('TRYAGAIN', 'the nodes disagree on who serves the slot');
    if (cause && /^(TRYAGAIN|CLUSTERDOWN|READONLY)$/.test(cause.code))
      return new TidewatchError(cause.code, cause.message);
    const message = `the command waited too long for a connection${cause ? `: ${cause.message}` : ''}`;
    return new TidewatchError('OFFLINE', message, { cause });
  }

  #takeWaiting(lane: Lane): Job[] {
    const jobs = [...lane.waiting].sort((a, b) => a.number - b.number);
    for (const job of jobs) job.stopWaiting?.();
    return jobs;
  }

  async #drain(lane: Lane): Promise<void> {
    const cluster = this.#cluster;
    lane.isDraining = true;
    while (lane.waiting.size > 0) {
      await Promise.all(lane.underWay);
      if (lane.trouble) {
        // The first refusal is most often news of a move or an election that is over.
        if (lane.failures++ > 0) await cluster.pause(retryDelayMs(lane.failures - 2, RETRY_MS_MAX));
        await cluster.refresh(lane.informant);
        lane.informant = undefined;
      }
      if (lane.waiting.size === 0) break;
      try {
        const station = this.#readyStationOf(lane.target) ?? (await this.#approach(lane.target));
        lane.trouble = undefined;
        lane.failures = 0;
        for (const job of this.#takeWaiting(lane)) this.#send(job, lane, station);
      } catch (error) {
        if (error instanceof TidewatchError && !this.#isHopeless(error)) lane.trouble = error;
        else for (const job of this.#takeWaiting(lane)) job.reject(error);
      }
    }
    lane.isDraining = false;
    this.#tidy(lane);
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
    return code === 'NO_ROUTE' || (/^(WRONGPASS|NOAUTH)$/.test(code) && !isRenewable(this.#cluster.options));
  }

  #tidy(lane: Lane): void {
    const isIdle = !lane.isDraining && lane.waiting.size + lane.underWay.size === 0;
    if (isIdle && this.#lanes.get(lane.target) === lane) this.#lanes.delete(lane.target);
  }
}
