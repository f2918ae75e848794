// The connection that `isolated` lends. It goes wherever each command's keys are, until WATCH or MULTI ties it to one
// node. From then to the end of that transaction nothing is sent again, since the node has state that no other has.

import { routeTo } from '../client.js';
import type { Route, Sent } from '../commander.js';
import type { Channel } from '../connection/channel.js';
import { abortable, throwIfAborted } from '../events/timing.js';
import { TidewatchError } from '../protocol/errors.js';
import type { WireValue } from '../protocol/messages.js';
import type { Cluster } from './cluster.js';
import { commandsOf, type Dispatcher, isTransaction } from './dispatcher.js';
import type { Target } from './map.js';
import { causeOf, movedSlotOf } from './refusals.js';
import type { Station } from './station.js';

type Send = (channel: Channel) => Promise<WireValue>;

interface Loan {
  readonly station: Station;
  readonly channel: Channel;
  /** Resolves once the client's watches show what was written on it. */
  giveBack(): Promise<void>;
}

/** What WATCH or MULTI has begun. */
interface Tie {
  readonly channel: Channel;
  slot: number | undefined;
  isBroken: boolean;
}

function closed(): TidewatchError {
  return new TidewatchError('OFFLINE', 'the isolated connection is closed');
}

function borrowFrom(station: Station, signal: AbortSignal): Promise<Loan> {
  return new Promise((resolve, reject) => {
    const lend = (channel: Channel): Promise<void> =>
      new Promise((end) => {
        const giveBack = (): Promise<void> => {
          end();
          return over;
        };
        resolve({ station, channel, giveBack });
      });
    const over = station.connection.borrow(lend, false, signal).catch(reject);
  });
}

export class Isolation {
  readonly #cluster: Cluster;
  readonly #dispatcher: Dispatcher;
  readonly #home: Target;
  readonly #ending = new AbortController();
  #loan: Loan | undefined;
  #tie: Tie | undefined;
  /** MULTI does not say where it belongs, so without a tie it is sent only with the next command. */
  #isInMulti = false;
  /** That command failed, and no node knows. The rest must not run without it. */
  #isSpoiled = false;
  #last: Promise<unknown> = Promise.resolve();

  constructor(cluster: Cluster, dispatcher: Dispatcher, home: Target) {
    this.#cluster = cluster;
    this.#dispatcher = dispatcher;
    this.#home = home;
  }

  /** One request at a time, since each may decide where the next goes. */
  readonly route: Route = (...request) => {
    const result = this.#last.then(() => this.#run(...request));
    this.#last = result.catch(() => {});
    return result;
  };

  async end(): Promise<void> {
    this.#ending.abort(closed());
    await this.#loan?.giveBack();
  }

  readonly #run: Route = async (work, blocks, signal, sent) => {
    throwIfAborted(signal);
    const name = isTransaction(sent) ? 'EXEC' : String(sent[0]);
    if (name === 'WATCH' && this.#tie?.isBroken && !this.#isInMulti) await this.#untie();
    if (name === 'MULTI' && sent.length === 1 && !this.#tie && !this.#isInMulti) {
      this.#isInMulti = true;
      return 'OK';
    }
    const send = (channel: Channel): Promise<WireValue> =>
      abortable(signal, () => routeTo(channel)(work, blocks, signal, sent));
    try {
      const reply = await this.#deliver(send, sent, name);
      if (name === 'MULTI') this.#isInMulti = true;
      if (this.#loan && (name === 'WATCH' || this.#isInMulti)) {
        this.#tie ??= { channel: this.#loan.channel, slot: undefined, isBroken: false };
        this.#tie.slot ??= this.#cluster.map?.slotOf(commandsOf(sent));
      }
      if (name === 'UNWATCH' && !this.#isInMulti) this.#tie = undefined;
      return reply;
    } finally {
      // Without MULTI these two fail, and a WATCH goes on.
      if (isTransaction(sent) || (this.#isInMulti && (name === 'EXEC' || name === 'DISCARD'))) {
        this.#tie = undefined;
        this.#isInMulti = this.#isSpoiled = false;
      }
    }
  };

  async #deliver(send: Send, sent: Sent, name: string): Promise<WireValue> {
    const tie = this.#tie;
    if (tie) return send(tie.channel).catch((error) => this.#explain(error, tie));
    if (this.#isSpoiled && name === 'DISCARD') return 'OK';
    if (this.#isSpoiled) throw new TidewatchError('EXECABORT', 'Transaction discarded because of previous errors.');
    return this.#roam(send, sent).catch((error) => {
      this.#isSpoiled = this.#isInMulti;
      throw error;
    });
  }

  #roam(send: Send, sent: Sent): Promise<WireValue> {
    const { signal } = this.#ending;
    // Not every platform's signal keeps its reason.
    if (signal.aborted) throw closed();
    const attempt = async (station: Station): Promise<WireValue> => {
      if (this.#loan?.station !== station || this.#loan.channel.error) {
        await this.#untie();
        this.#loan = await borrowFrom(station, signal);
      }
      const { channel } = this.#loan;
      if (!this.#isInMulti) return send(channel);
      await channel.call({ type: 'command', args: ['MULTI'] });
      return send(channel).catch(async (error) => {
        await this.#untie();
        throw error;
      });
    };
    // As if it blocked: no other caller waits for it, and it is sent again only if it did not run.
    const order = { sent: this.#isInMulti ? commandsOf(sent) : sent, home: this.#home, blocks: true, signal, attempt };
    return this.#dispatcher.run(order);
  }

  async #untie(): Promise<void> {
    const loan = this.#loan;
    this.#loan = this.#tie = undefined;
    await loan?.giveBack();
  }

  #explain(thrown: unknown, tie: Tie): never {
    const cause = thrown instanceof TidewatchError ? causeOf(thrown) : undefined;
    const slot = cause && movedSlotOf(cause);
    if (slot === undefined) throw thrown;
    if (slot !== tie.slot) {
      throw new TidewatchError('CROSSSLOT', 'the key is not in the slot that the transaction began with', { cause });
    }
    tie.isBroken = true;
    throw new TidewatchError('CONFLICT', 'the slot went to another node during the transaction', { cause });
  }
}
