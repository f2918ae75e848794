// The cluster's one way to etcd. Keys are given without the cluster's prefix.
//
// All calls go to one member until it fails one, and then to the next. Every call has a deadline. Reads are
// linearizable, and try each member. Writes are sent once: the caller knows whether they may be repeated.
//
// Once a node has joined, the cluster's secret tells its etcd from one that was emptied or holds another cluster. Every
// transaction asks for the secret, and `vouch` does that for reads.

import type { ICompare, IKeyValue, IRequestOp } from 'etcd3';
import type { Settings } from '../config/settings.js';
import { EtcdFailure, troubleOf } from './etcd-failure.js';
import { type Call, EtcdLink, type MemberOptions } from './etcd-link.js';
import { optionsOfMembers } from './etcd-options.js';

/** Long enough for a slow disk under etcd, and short enough to pass over a frozen member within a lease. */
const CALL_MS_MAX = 1000;

export const SECRET_KEY = 'secret';

export interface Stored {
  readonly key: string;
  readonly value: Buffer;
  /** Of its last change. */
  readonly revision: number;
  readonly lease: string;
}

export interface Listing {
  /** In the order of their keys. */
  readonly items: Stored[];
  /** Of all of etcd, as it was read. */
  readonly revision: number;
}

/** From `key` up to `end`, without it. With no `end`, that one key. */
export interface KeyRange {
  readonly key: string;
  readonly end?: string;
}

/** A key that does not exist has the revision 0. */
export type Condition = { readonly key: string } & (
  | { readonly revision: number }
  | { readonly value: string | Buffer }
);
export type Change =
  { readonly put: string; readonly value: string | Buffer; readonly lease?: string } | { readonly delete: KeyRange };

export function startingWith(prefix: string): KeyRange {
  return { key: prefix, end: `${prefix}\xff` };
}

/** One member, from when it is turned to until it fails. */
interface Contact {
  readonly link: EtcdLink;
  readonly onLeft: Set<() => void>;
}

export class Etcd {
  /** Told whenever etcd says that it is full. */
  onFull: () => void = () => {};
  /** Told once, when etcd is found to have lost data. */
  onLoss: (loss: EtcdFailure) => void = () => {};
  readonly #members: readonly MemberOptions[];
  readonly #prefix: string;
  #memberAt = 0;
  #contact: Contact;
  #isClosed = false;
  #secret: Buffer | undefined;
  #loss: EtcdFailure | undefined;

  /** Throws a StartError. It connects at the first call. */
  constructor(settings: Settings) {
    this.#members = optionsOfMembers(settings);
    this.#prefix = settings.clusterEtcdPrefix;
    this.#contact = this.#connect();
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  bindTo(secret: Buffer): void {
    this.#secret = secret;
  }

  /** Resolves if etcd still holds this node's cluster, and so did for all reads before. */
  async vouch(): Promise<void> {
    if (!this.#secret) return;
    const stored = await this.get(SECRET_KEY);
    if (stored?.value.equals(this.#secret)) return;
    throw this.lose(`it has ${stored ? 'another' : 'no'} cluster under ${this.#prefix}`);
  }

  /** Ends all use of etcd, and returns the error to throw. */
  lose(evidence: string): EtcdFailure {
    if (this.#loss) return this.#loss;
    this.#loss = new EtcdFailure(this.#contact.link.name, `etcd has lost data: ${evidence}`, 'lost');
    this.close();
    this.onLoss(this.#loss);
    return this.#loss;
  }

  /** Whether its history still goes back to this revision. */
  async remembers(revision: number): Promise<boolean> {
    const request = { key: this.#keyOf(SECRET_KEY), revision, count_only: true };
    return this.repeatable((client, options) => client.kv.range(request, options)).then(
      () => true,
      (error) => (troubleOf(error) === 'refused' ? false : Promise.reject(error)),
    );
  }

  async get(key: string): Promise<Stored | undefined> {
    return (await this.list({ key })).items[0];
  }

  /** With `mayBeStale`, the member answers by itself. A `limit` of 0 is none. */
  async list(range: KeyRange, { mayBeStale = false, limit = 0, timeoutMs = CALL_MS_MAX } = {}): Promise<Listing> {
    const request = { ...this.#rangeOf(range), serializable: mayBeStale, limit };
    const { kvs, header } = await this.repeatable((client, options) => client.kv.range(request, options), timeoutMs);
    return { items: kvs.map((item) => this.#storedOf(item)), revision: Number(header.revision) };
  }

  /** Makes all changes if all conditions hold, and resolves to their revision. Otherwise it resolves to undefined. */
  async transact(
    conditions: readonly Condition[],
    changes: readonly Change[],
    timeoutMs = CALL_MS_MAX,
  ): Promise<number | undefined> {
    const isOurs = this.#secret ? [{ key: SECRET_KEY, value: this.#secret }] : [];
    const request = {
      compare: [...isOurs, ...conditions].map((condition) => this.#compareOf(condition)),
      success: changes.map((change) => this.#operationOf(change)),
    };
    const { succeeded, header } = await this.call((client, options) => client.kv.txn(request, options), { timeoutMs });
    if (succeeded) return Number(header.revision);
    // The refusal is certain, whatever becomes of this.
    await this.vouch().catch(() => {});
    return undefined;
  }

  /** Unlike a transaction, this works while etcd is full. Resolves to the revision. */
  async delete(range: KeyRange, timeoutMs = CALL_MS_MAX): Promise<number> {
    const request = this.#rangeOf(range);
    const { header } = await this.call((client, options) => client.kv.deleteRange(request, options), { timeoutMs });
    return Number(header.revision);
  }

  /** Resolves to a new lease. */
  async grant(seconds: number): Promise<string> {
    return (await this.repeatable((client, options) => client.leaseClient.leaseGrant({ TTL: seconds }, options))).ID;
  }

  /** Resolves to whether the lease was still there. */
  keepAlive(lease: string): Promise<boolean> {
    return this.repeatable(async (client, options) => {
      const stream = await client.leaseClient.leaseKeepAlive(options);
      return new Promise((resolve, reject) => {
        stream.on('data', ({ TTL }) => resolve(Number(TTL) > 0)).on('error', reject);
        stream.write({ ID: lease });
        stream.end();
      });
    });
  }

  /** Resolves once the lease and its keys are gone. */
  async revoke(lease: string): Promise<void> {
    await this.repeatable((client, options) => client.leaseClient.leaseRevoke({ ID: lease }, options)).catch(
      (error) => {
        if (troubleOf(error) !== 'refused') throw error;
      },
    );
  }

  /**
   * Tells of each change after a revision, until the function that it returns is called. If the watch ends for another
   * reason, such as a lost member or a compaction, `onEnd` is called once, and changes may have been missed.
   */
  watch(
    range: KeyRange,
    afterRevision: number,
    onChanges: (changes: (Stored & { isDeleted: boolean })[]) => void,
    onEnd: () => void,
  ): () => void {
    const { link, onLeft } = this.#contact;
    let cancel = (): void => {};
    const stop = (): void => {
      if (onLeft.delete(end)) cancel();
    };
    const end = (): void => {
      if (!onLeft.has(end)) return;
      stop();
      onEnd();
    };
    onLeft.add(end);
    link
      .call((client) => client.watchClient.watch(), CALL_MS_MAX)
      .then((stream) => {
        cancel = () => stream.cancel();
        stream.on('error', end).on('end', end);
        stream.on('data', ({ canceled, events }) => {
          if (canceled) end();
          const news = events.filter(({ kv }) => Number(kv.mod_revision) > afterRevision);
          if (news.length === 0 || !onLeft.has(end)) return;
          onChanges(news.map(({ type, kv }) => ({ ...this.#storedOf(kv), isDeleted: type === 'Delete' })));
        });
        // One revision early: where etcd 3.4 was compacted at a watch's very first revision, it omits a deletion there.
        if (onLeft.has(end))
          stream.write({ create_request: { ...this.#rangeOf(range), start_revision: afterRevision } });
        else cancel();
      }, end);
    return stop;
  }

  /** Sends once. Rejects with an EtcdFailure. With `mayBeDenied`, a denial leaves the other calls to the member alone. */
  async call<T>(call: Call<T>, { timeoutMs = CALL_MS_MAX, mayBeDenied = false } = {}): Promise<T> {
    if (this.#loss) throw this.#loss;
    const contact = this.#contact;
    try {
      return await contact.link.call(call, timeoutMs);
    } catch (cause) {
      const failure = new EtcdFailure(contact.link.name, cause);
      const isAnswer = failure.trouble === 'refused' || (failure.trouble === 'denied' && mayBeDenied);
      if (failure.trouble === 'full') this.onFull();
      else if (!isAnswer) this.#leave(contact);
      throw failure;
    }
  }

  /** For a call that may be sent twice. It goes to the next member as soon as any call has given up on this one. */
  async repeatable<T>(call: Call<T>, timeoutMs = CALL_MS_MAX): Promise<T> {
    for (let triesLeft = this.#members.length; ; triesLeft--) {
      const { link, onLeft } = this.#contact;
      let giveUp = (): void => {};
      try {
        return await new Promise<T>((resolve, reject) => {
          // A moment later, so that the call which met the fault still tells its cause.
          giveUp = () =>
            void setImmediate(() => reject(this.#loss ?? new EtcdFailure(link.name, 'it does not answer')));
          onLeft.add(giveUp);
          this.call(call, { timeoutMs }).then(resolve, reject);
        });
      } catch (error) {
        const trouble = troubleOf(error);
        if (triesLeft === 1 || this.#isClosed || (trouble !== 'unsent' && trouble !== 'unknown')) throw error;
      } finally {
        onLeft.delete(giveUp);
      }
    }
  }

  /** For upkeep that each member does by itself, one after the other. Resolves to the failures. */
  async onEachMember(call: Call<unknown>, timeoutMs: number): Promise<EtcdFailure[]> {
    const failures: EtcdFailure[] = [];
    for (const options of this.#members) {
      if (this.#isClosed) break;
      const link = this.#linkTo(options);
      await link.call(call, timeoutMs).catch((cause) => failures.push(new EtcdFailure(link.name, cause)));
      link.client.close();
    }
    return failures;
  }

  close(): void {
    this.#isClosed = true;
    this.#leave(this.#contact);
  }

  #connect(): Contact {
    return { link: this.#linkTo(this.#members[this.#memberAt]), onLeft: new Set() };
  }

  /** An etcd that comes back empty has lost its users too, and a node that has joined must still find that out. */
  #linkTo(options: MemberOptions): EtcdLink {
    return new EtcdLink(options, () => this.#secret !== undefined);
  }

  #leave(contact: Contact): void {
    if (contact !== this.#contact) return;
    if (!this.#isClosed) {
      this.#memberAt = (this.#memberAt + 1) % this.#members.length;
      this.#contact = this.#connect();
    }
    for (const listener of [...contact.onLeft]) listener();
    contact.link.client.close();
  }

  #keyOf(key: string): Buffer {
    return Buffer.from(this.#prefix + key, 'latin1');
  }

  #rangeOf({ key, end }: KeyRange): { key: Buffer; range_end?: Buffer } {
    return { key: this.#keyOf(key), range_end: end === undefined ? undefined : this.#keyOf(end) };
  }

  #storedOf({ key, value, mod_revision, lease }: IKeyValue): Stored {
    return { key: key.toString('latin1', this.#prefix.length), value, revision: Number(mod_revision), lease };
  }

  #compareOf(condition: Condition): ICompare {
    const key = this.#keyOf(condition.key);
    return 'value' in condition
      ? { key, result: 'Equal', target: 'Value', value: Buffer.from(condition.value) }
      : { key, result: 'Equal', target: 'Mod', mod_revision: condition.revision };
  }

  #operationOf(change: Change): IRequestOp {
    if ('delete' in change) return { request_delete_range: this.#rangeOf(change.delete) };
    const { put, value, lease } = change;
    return {
      request_put: { key: this.#keyOf(put), value: Buffer.isBuffer(value) ? value : Buffer.from(value), lease },
    };
  }
}
