// The cluster's one way to etcd. Keys are given without the cluster's prefix.
//
// All calls go to one member until it fails one, and then to the next. Every call has a deadline. Reads are
// linearizable, and try each member. Writes are sent once: the caller knows whether they may be repeated.

import { Etcd3, type ICompare, type IKeyValue, type IOptions, type IRequestOp } from 'etcd3';
import { messageOf } from '../../common/errors.js';
import type { Settings } from '../config/settings.js';
import { optionsOfMembers } from './etcd-options.js';
import { within } from './waiting.js';

/** Long enough for a slow disk under etcd, and short enough to pass over a frozen member within a lease. */
const CALL_MS_MAX = 1000;

/**
 * - `unsent`: there was no connection, so nothing happened.
 * - `full`: etcd is at its quota. A write is over, but may have been applied all the same.
 * - `denied`: the credentials do not allow it.
 * - `refused`: etcd answered that there is no such lease or revision.
 * - `unknown`: a write may have been applied, or may yet be.
 */
export type Trouble = 'unsent' | 'full' | 'denied' | 'refused' | 'unknown';

const TROUBLES: readonly (readonly [Trouble, RegExp])[] = [
  [
    'unsent',
    /No connection established|Name resolution failed|Channel closed before call started|client was already closed/,
  ],
  ['full', /database space exceeded/],
  ['denied', /authentication failed|permission denied|user name is empty|authentication is not enabled/],
  ['refused', /lease not found|revision has been compacted/],
];

const GRPC_NOISE = /^\d+ [A-Z_]+: |\.? Resolution note: $/g;

export class EtcdFailure extends Error {
  readonly trouble: Trouble;

  constructor(member: string, cause: unknown) {
    super(`etcd at ${member}: ${messageOf(cause).replace(GRPC_NOISE, '')}`, { cause });
    this.trouble = TROUBLES.find(([, pattern]) => pattern.test(this.message))?.[0] ?? 'unknown';
  }
}

export function troubleOf(error: unknown): Trouble {
  return error instanceof EtcdFailure ? error.trouble : 'unknown';
}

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
export type Condition = { readonly key: string } & ({ readonly revision: number } | { readonly value: string });
export type Change =
  { readonly put: string; readonly value: string | Buffer; readonly lease?: string } | { readonly delete: KeyRange };

export function startingWith(prefix: string): KeyRange {
  return { key: prefix, end: `${prefix}\xff` };
}

export type Call<T> = (client: Etcd3, options: { deadline: number }) => Promise<T>;

/** One member, from when it is turned to until it fails. */
interface Contact {
  readonly name: string;
  readonly client: Etcd3;
  readonly onLeft: Set<() => void>;
}

export class Etcd {
  /** Told whenever etcd says that it is full. */
  onFull: () => void = () => {};
  readonly #members: readonly IOptions[];
  readonly #prefix: string;
  #memberAt = 0;
  #contact: Contact;
  #isClosed = false;

  /** Throws a StartError. It connects at the first call. */
  constructor(settings: Settings) {
    this.#members = optionsOfMembers(settings);
    this.#prefix = settings.clusterEtcdPrefix;
    this.#contact = this.#connect();
  }

  async get(key: string): Promise<Stored | undefined> {
    return (await this.list({ key })).items[0];
  }

  /** With `mayBeStale`, the member answers by itself. */
  async list(range: KeyRange, { mayBeStale = false, timeoutMs = CALL_MS_MAX } = {}): Promise<Listing> {
    const request = { ...this.#rangeOf(range), serializable: mayBeStale };
    const { kvs, header } = await this.repeatable((client, options) => client.kv.range(request, options), timeoutMs);
    return { items: kvs.map((item) => this.#storedOf(item)), revision: Number(header.revision) };
  }

  /** Makes all changes if all conditions hold, and resolves to their revision. Otherwise it resolves to undefined. */
  async transact(conditions: readonly Condition[], changes: readonly Change[]): Promise<number | undefined> {
    const request = {
      compare: conditions.map((condition) => this.#compareOf(condition)),
      success: changes.map((change) => this.#operationOf(change)),
    };
    const { succeeded, header } = await this.call((client, options) => client.kv.txn(request, options));
    return succeeded ? Number(header.revision) : undefined;
  }

  /** Unlike a transaction, this works while etcd is full. Resolves to the revision. */
  async delete(range: KeyRange, timeoutMs = CALL_MS_MAX): Promise<number> {
    const request = this.#rangeOf(range);
    const { header } = await this.call((client, options) => client.kv.deleteRange(request, options), timeoutMs);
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
    const { client, onLeft } = this.#contact;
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
    client.watchClient.watch().then((stream) => {
      cancel = () => stream.cancel();
      stream.on('error', end).on('end', end);
      stream.on('data', ({ canceled, events }) => {
        if (canceled) end();
        const news = events.filter(({ kv }) => Number(kv.mod_revision) > afterRevision);
        if (news.length === 0 || !onLeft.has(end)) return;
        onChanges(news.map(({ type, kv }) => ({ ...this.#storedOf(kv), isDeleted: type === 'Delete' })));
      });
      // One revision early: where etcd 3.4 was compacted at a watch's very first revision, it omits a deletion there.
      if (onLeft.has(end)) stream.write({ create_request: { ...this.#rangeOf(range), start_revision: afterRevision } });
      else cancel();
    }, end);
    return stop;
  }

  /** Sends once. Rejects with an EtcdFailure. */
  async call<T>(call: Call<T>, timeoutMs = CALL_MS_MAX): Promise<T> {
    const contact = this.#contact;
    try {
      return await callWithin(timeoutMs, contact.client, call);
    } catch (cause) {
      const failure = new EtcdFailure(contact.name, cause);
      if (failure.trouble === 'full') this.onFull();
      else if (failure.trouble !== 'refused') this.#leave(contact);
      throw failure;
    }
  }

  /** For a call that may be sent twice. It goes to the next member as soon as any call has given up on this one. */
  async repeatable<T>(call: Call<T>, timeoutMs = CALL_MS_MAX): Promise<T> {
    for (let triesLeft = this.#members.length; ; triesLeft--) {
      const { name, onLeft } = this.#contact;
      let giveUp = (): void => {};
      try {
        return await new Promise<T>((resolve, reject) => {
          // A moment later, so that the call which met the fault still tells its cause.
          giveUp = () => void setImmediate(() => reject(new EtcdFailure(name, 'it does not answer')));
          onLeft.add(giveUp);
          this.call(call, timeoutMs).then(resolve, reject);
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
      const client = new Etcd3(options);
      await callWithin(timeoutMs, client, call).catch((cause) =>
        failures.push(new EtcdFailure(`${options.hosts}`, cause)),
      );
      client.close();
    }
    return failures;
  }

  close(): void {
    this.#isClosed = true;
    this.#leave(this.#contact);
  }

  #connect(): Contact {
    const options = this.#members[this.#memberAt];
    return { name: String(options.hosts), client: new Etcd3(options), onLeft: new Set() };
  }

  #leave(contact: Contact): void {
    if (contact !== this.#contact) return;
    if (!this.#isClosed) {
      this.#memberAt = (this.#memberAt + 1) % this.#members.length;
      this.#contact = this.#connect();
    }
    for (const listener of [...contact.onLeft]) listener();
    contact.client.close();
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

/** gRPC's own deadline does not cover signing in, which the library does ahead of a call. */
async function callWithin<T>(timeoutMs: number, client: Etcd3, call: Call<T>): Promise<T> {
  return within(timeoutMs, call(client, { deadline: Date.now() + timeoutMs }));
}
