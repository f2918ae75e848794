// Copies the keys that the primary had before the proxy, with SCAN and DUMP, while clients write.
//
// A key is dumped in its turn among the writes and joins the same queue, so the copy is exact at that place. But a write
// may have drawn on a key that the secondary did not have yet, as RENAME does. So the keys of every write are stale, and
// are copied again: during the scan always, and after it where the write touches a key that is still stale.

import { setTimeout as sleep } from 'node:timers/promises';
import { retryDelayMs } from '../../../common/backoff.js';
import { messageOf } from '../../../common/errors.js';
import type { Args } from '../../protocol/arguments.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Endpoint } from '../peer/endpoint.js';
import { Peer } from '../peer/peer.js';
import { Refusal } from '../peer/reply-reader.js';
import type { Call } from './catalog.js';
import type { KeyOrder } from './key-order.js';
import type { Mirror } from './mirror.js';
import type { Report } from './report.js';

/** Writes to these keys wait while they are dumped, and their dumps are held at once. */
const PAGE_KEYS = 32;
const SCAN_COUNT = 256;
/** The copy waits while the queue is fuller, and leaves the rest to clients' writes. */
const QUEUE_FULLNESS_MAX = 0.1;
const QUEUE_POLL_MS = 5;
/** Past the first, stale keys are copied before the scan goes on. Past the second, they are forgotten and it restarts. */
const STALE_BYTES_HIGH = 8 * 1024 * 1024;
const STALE_BYTES_MAX = 128 * 1024 * 1024;
const STALE_KEY_BYTES = 64;

interface CopyOptions {
  readonly primary: Endpoint;
  readonly order: KeyOrder;
  readonly mirror: Mirror;
  readonly report: Report;
}

export class Copy {
  readonly #stop = new AbortController();
  #phase: 'scanning' | 'catching-up' | 'done' = 'scanning';
  #mustRescan = false;
  /** By name alone, since a write may move a key to another database. */
  readonly #stale = new Set<Bytes>();
  #staleBytes = 0;
  #dumping = new Set<Bytes>();
  /** Every database that was seen to hold keys. */
  readonly #databases = new Set<number>();
  #copiedCount = 0;
  #isComplete = false;

  constructor(private readonly options: CopyOptions) {
    options.report.gauge('copied_keys', 'Keys that --copy has sent, some more than once', () => this.#copiedCount);
    options.report.gauge('copy_complete', 'Whether the secondary has had all of them', () => Number(this.#isComplete));
  }

  get isComplete(): boolean {
    return this.#isComplete;
  }

  /** Returns whether the write's keys will be copied again, so that its result on the secondary does not matter. */
  noteWrite({ name, keys }: Call): boolean {
    if (this.#phase === 'done') return false;
    if (name === 'swapdb') this.#mustRescan = true;
    const isStale = (key: Bytes): boolean => this.#stale.has(key) || this.#dumping.has(key);
    if (this.#phase === 'catching-up' && !keys.some(isStale)) return false;
    for (const key of keys) this.#markStale(key);
    return keys.length > 0;
  }

  /** Starts over after a failure, until it is complete or closed. */
  async run(): Promise<void> {
    const { primary, mirror, report } = this.options;
    const { signal } = this.#stop;
    for (let failures = 0; this.#phase !== 'done' && !signal.aborted; failures++) {
      let peer: Peer | undefined;
      try {
        peer = await Peer.open(primary, signal);
        await this.#copyAll(peer);
      } catch (error) {
        if (!signal.aborted) report.warn('the copy failed, and starts over', messageOf(error));
        await sleep(retryDelayMs(failures), undefined, { signal }).catch(() => {});
      } finally {
        peer?.close();
      }
    }
    if (this.#phase !== 'done') return;
    const subject = { name: 'copy', db: 0, key: undefined };
    await new Promise((onRead) => mirror.add({ subject, steps: [{ db: 0, args: ['PING'] }], onRead }));
    this.#isComplete = !signal.aborted;
  }

  close(): void {
    this.#stop.abort();
  }

  async #copyAll(peer: Peer): Promise<void> {
    do {
      [this.#phase, this.#mustRescan] = ['scanning', false];
      await this.#copyFunctions(peer);
      for (const db of await this.#findDatabases(peer)) await this.#scan(peer, db);
      this.#phase = 'catching-up';
      while (this.#stale.size > 0 && !this.#mustRescan) await this.#copyStale(peer);
    } while (this.#mustRescan);
    this.#phase = 'done';
  }

  async #findDatabases(peer: Peer): Promise<number[]> {
    for (const db of (await peer.keyCounts()).keys()) this.#databases.add(db);
    return [...this.#databases];
  }

  async #scan(peer: Peer, db: number): Promise<void> {
    await peer.ask(['SELECT', String(db)]);
    for await (const keys of peer.scan(['SCAN'], SCAN_COUNT)) {
      for (let at = 0; at < keys.length; at += PAGE_KEYS) {
        const page = keys.slice(at, at + PAGE_KEYS);
        await this.#inTurn(page, () => this.#dump(peer, db, page));
      }
      if (this.#staleBytes < STALE_BYTES_HIGH) continue;
      for (let pages = this.#stale.size / PAGE_KEYS; pages > 0; pages--) await this.#copyStale(peer);
      await peer.ask(['SELECT', String(db)]);
    }
  }

  async #copyStale(peer: Peer): Promise<void> {
    const page: Bytes[] = [];
    for (const key of this.#stale) if (page.push(key) === PAGE_KEYS) break;
    if (page.length === 0) return;
    await this.#inTurn(page, async () => {
      this.#dumping = new Set(page);
      for (const key of page) if (this.#stale.delete(key)) this.#staleBytes -= STALE_KEY_BYTES + key.length;
      try {
        for (const db of await this.#findDatabases(peer)) {
          await peer.ask(['SELECT', String(db)]);
          await this.#dump(peer, db, page);
        }
      } catch (error) {
        for (const key of page) this.#markStale(key);
        throw error;
      } finally {
        this.#dumping.clear();
      }
    });
  }

  async #dump(peer: Peer, db: number, keys: readonly Bytes[]): Promise<void> {
    const copyKey = async (key: Bytes): Promise<void> => {
      const [payload, lifetime] = await Promise.all([peer.send(['DUMP', key]), peer.ask(['PTTL', key])]);
      const subject = { name: 'copy', db, key };
      if (payload instanceof Refusal) return this.options.report.fault('dropped', subject, payload.summary);
      const deadline = lifetime === '-1' ? '0' : String(BigInt(Date.now()) + BigInt(String(lifetime)));
      const isThere = typeof payload === 'string' && lifetime !== '-2';
      const args: Args = isThere ? ['RESTORE', key, deadline, payload, 'REPLACE', 'ABSTTL'] : ['DEL', key];
      this.options.mirror.add({ subject, steps: [{ db, args }] });
      if (isThere) this.#copiedCount++;
    };
    await Promise.all(keys.map(copyKey));
  }

  #copyFunctions(peer: Peer): Promise<void> {
    return this.#inTurn([], async () => {
      for (const [library, code] of await peer.libraries()) {
        const steps = [{ db: 0, args: ['FUNCTION', 'LOAD', 'REPLACE', code] }];
        this.options.mirror.add({ subject: { name: 'copy', db: 0, key: library }, steps });
      }
    });
  }

  /** It waits for the secondary before it takes a lock, never with one, so no client waits for the secondary. */
  async #inTurn(keys: readonly Bytes[], work: () => Promise<void>): Promise<void> {
    const { order, mirror } = this.options;
    while (mirror.fullness > QUEUE_FULLNESS_MAX) await sleep(QUEUE_POLL_MS, undefined, { signal: this.#stop.signal });
    const owner = { onTurn: (): void => {} };
    const lock = order.take(owner, keys);
    if (!lock.mayGo) await new Promise<void>((onTurn) => Object.assign(owner, { onTurn }));
    order.markSent(lock);
    await work().finally(() => order.release(lock));
  }

  #markStale(key: Bytes): void {
    if (this.#stale.has(key)) return;
    this.#stale.add(key);
    this.#staleBytes += STALE_KEY_BYTES + key.length;
    if (this.#staleBytes <= STALE_BYTES_MAX) return;
    this.#stale.clear();
    [this.#staleBytes, this.#mustRescan] = [0, true];
  }
}
