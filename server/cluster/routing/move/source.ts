// A move, as the leader of the group that has the range carries it out.
//
// One commit of this group's log decides the move: the range is `released`, or the move `abandoned`. Until then the
// target's copy is hidden and can be thrown away. From then on, whoever leads tells the target and the catalog, as often
// as it takes. The target serves the range only when told, so at no time do two groups serve it, whatever catalog each
// has seen, and a leader that has been replaced cannot decide, because its commit never reaches the log.

import { messageOf } from '../../../../common/errors.js';
import type { Cluster } from '../../cluster.js';
import { parseJson } from '../../registry.js';
import { within } from '../../waiting.js';
import { advanceMove, CANCELLED, endMove, type Move } from '../catalog.js';
import type { Attempt, Departure, Ledger } from '../ledger.js';
import type { Requests } from '../requests.js';
import type { SharedCatalog } from '../shared-catalog.js';
import type { TailParts } from './tail.js';
import { Transfer } from './transfer.js';
import { type Answer, answerSchema, type MoveCall, MoveRefused, nameOfCall } from './wire.js';

/** A target is silent while it reads and logs a batch, so a large one gets longer. */
const SILENCE_MS = 5000;
const BYTES_PER_MS_MIN = 1000;

export interface MoveProgress {
  readonly move: number;
  readonly attempt: number;
  readonly sentBytes: number;
  readonly backlogBytes: number;
  /** What ended the last attempt. */
  readonly trouble: string | null;
}

export class Source {
  #running: { readonly move: Move; readonly transfer: Transfer } | undefined;
  #trouble: { readonly move: number; readonly text: string } | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly catalog: SharedCatalog,
    private readonly ledger: Ledger,
    private readonly requests: Requests,
    private readonly tailParts: TailParts,
  ) {
    cluster.store.onCommit((commit) => this.#running?.transfer.note(commit));
    cluster.node.onRoleChange(() => this.#running?.transfer.stop('this node no longer takes writes'));
    cluster.signal.addEventListener('abort', () => this.#running?.transfer.stop('this node is stopping'));
    catalog.onChange(() => {
      const [first] = catalog.current.moves;
      if (first?.id !== this.#running?.move.id || first?.isCancelled) this.#running?.transfer.stop(CANCELLED);
    });
  }

  get progress(): MoveProgress | undefined {
    const move = this.#move;
    if (!move || this.cluster.node.role !== 'leader') return undefined;
    const { sentBytes = 0, backlogBytes = 0 } = this.#running?.transfer ?? {};
    const trouble = this.#trouble?.move === move.id ? this.#trouble.text : null;
    return { move: move.id, attempt: this.#departureOf(move)?.attempt ?? 0, sentBytes, backlogBytes, trouble };
  }

  /** Takes the move that is due as far as it can. It may be called at any time, by any leader, and again if it rejects. */
  async advance(): Promise<void> {
    const move = this.#move;
    if (!move) return;
    try {
      if ((this.#departureOf(move)?.phase ?? 'copying') === 'copying') await this.#decide(move);
      await this.#announce(move);
    } catch (error) {
      this.#trouble = { move: move.id, text: messageOf(error) };
      throw error;
    }
  }

  /** A catalog that is behind may show one that this group's log is past. */
  get #move(): Move | undefined {
    const [first] = this.catalog.current.moves;
    const isDue = first?.from === this.cluster.node.group && first.id >= (this.ledger.entry.departure?.move ?? 0);
    return isDue ? first : undefined;
  }

  #departureOf(move: Move): Departure | undefined {
    const { departure } = this.ledger.entry;
    return departure?.move === move.id ? departure : undefined;
  }

  async #decide(move: Move): Promise<void> {
    const attempt = {
      move: move.id,
      attempt: (this.#departureOf(move)?.attempt ?? 0) + 1,
      start: move.start,
      end: move.end,
    };
    const transfer = new Transfer(this.tailParts, attempt, (call, request) => this.#callTarget(move, call, request));
    this.#running = { move, transfer };
    try {
      if (move.isCancelled) throw new MoveRefused(CANCELLED);
      await this.catalog.update((catalog) => advanceMove(catalog, move, 'migrating-source'));
      if (!this.cluster.registry.leaderOf(move.to)) throw new Error(`group ${move.to} has no leader`);
      await this.#handOver(move, attempt, transfer);
    } catch (error) {
      // Meanwhile this node may have followed another, which decided.
      const isUndecided = this.#move?.id === move.id && (this.#departureOf(move)?.phase ?? 'copying') === 'copying';
      if (!(error instanceof MoveRefused && isUndecided)) throw error;
      this.ledger.write({ departure: { ...attempt, phase: 'abandoned', reason: error.message } });
    } finally {
      transfer.stop('the attempt is over');
      this.#running = undefined;
      this.requests.setFence(undefined);
    }
  }

  async #handOver(move: Move, attempt: Attempt, transfer: Transfer): Promise<void> {
    const { node, config, logger } = this.cluster;
    transfer.check();
    // In the log before the target hears of it, so that no two leaders use one number.
    this.ledger.write({ departure: { ...attempt, phase: 'copying' } });
    await node.committed();
    await transfer.copy();
    await transfer.catchUp();
    await this.catalog.update((catalog) => advanceMove(catalog, move, 'write-fenced'));
    await transfer.catchUp();

    const fencedAt = performance.now();
    this.requests.setFence(move);
    await within(config.current.clusterFenceMs, transfer.seal());
    const lastEffects = transfer.takeLastEffects();
    const served = this.ledger.servedWith(move, false);
    this.ledger.write({ served, departure: { ...attempt, phase: 'released', to: move.to, lastEffects } });
    const fenceMs = Math.round(performance.now() - fencedAt);
    logger.info({ ...attempt, to: move.to, sentBytes: transfer.sentBytes, fenceMs }, 'handing a range over');
  }

  async #announce(move: Move): Promise<void> {
    const { node, store } = this.cluster;
    // Read before the wait, which vouches only for the commits so far.
    const departure = this.#departureOf(move);
    const { version } = store;
    if (!departure || departure.phase === 'copying') return;
    await node.committed();
    if (departure.phase === 'abandoned') {
      await this.catalog.update((catalog) => endMove(catalog, move, departure.reason));
      return;
    }
    await Promise.all([
      this.#callTarget(move, 'serve', JSON.stringify({ ...departure, version })),
      this.catalog.update((catalog) => advanceMove(catalog, move, 'migrating-target')),
    ]);
    await this.catalog.update((catalog) => endMove(catalog, move));
  }

  async #callTarget({ to }: Move, call: MoveCall, request: Buffer | string): Promise<Answer> {
    const { registry, peers } = this.cluster;
    const leader = registry.leaderOf(to);
    if (!leader) throw new Error(`group ${to} has no leader`);
    const silenceMs = SILENCE_MS + Math.floor(request.length / BYTES_PER_MS_MIN);
    const answer = parseJson(answerSchema, await peers.call(leader.bus, nameOfCall(call, to), request, silenceMs));
    if (!answer) throw new Error(`group ${to} gave an answer that this node cannot read`);
    if (answer.refusal !== undefined) throw new MoveRefused(`group ${to} refused it: ${answer.refusal}`);
    return answer;
  }
}
