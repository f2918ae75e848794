// Compares two servers key by key, while both may be written to.
//
// The two are never read at the same instant, and one may lag. So a key that differs is only a suspect, and is looked at
// again a few times: it is equal if it ever is, different if the same difference stays, and otherwise it is changing.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Bytes } from '../../structures/bytes.js';
import { compareKey, type Difference, type Pair } from './values.js';

const SCAN_COUNT = 1000;
/** Each holds a page of both its values. */
const KEYS_AT_ONCE = 64;
/** With so many suspects the scan waits until they are settled. */
const SUSPECTS_MAX = 20_000;
const LOOKS_AGAIN = 4;

export interface Finding {
  /** Undefined for a library of functions. */
  readonly db: number | undefined;
  readonly name: Bytes;
  readonly text: string;
  /** It differed at every look, but not in the same way. */
  readonly isChanging: boolean;
}

export interface VerifyOptions {
  readonly toleranceMs: number;
  /** How long a difference must last. */
  readonly settleMs: number;
  onFinding(finding: Finding): void;
  /** The total is what the servers held at the start, and may be passed. */
  onProgress(keyCount: number, total: number): void;
}

interface Suspect {
  readonly difference: Difference;
  readonly isChanging: boolean;
}

async function forEachKey(keys: Iterable<Bytes>, visit: (key: Bytes) => Promise<void>): Promise<void> {
  const left = [...keys];
  const work = async (): Promise<void> => {
    for (let key = left.pop(); key !== undefined; key = left.pop()) await visit(key);
  };
  await Promise.all(Array.from({ length: KEYS_AT_ONCE }, work));
}

class Verification {
  keyCount = 0;
  readonly #suspects = new Map<Bytes, Suspect>();

  constructor(
    private readonly pair: Pair,
    private readonly options: VerifyOptions,
    private readonly total: number,
  ) {}

  /** For a database that only one of the servers has. */
  async listAlone(db: number, side: 0 | 1): Promise<void> {
    const text = `only on ${'AB'[side]}`;
    for await (const keys of this.pair[side].scan(['SCAN'], SCAN_COUNT)) {
      for (const name of keys) this.options.onFinding({ db, name, text, isChanging: false });
      this.#count(keys.length);
    }
  }

  async compare(db: number): Promise<void> {
    const [a, b] = this.pair;
    for await (const keys of a.scan(['SCAN'], SCAN_COUNT)) await this.#examine(db, keys);
    for await (const keys of b.scan(['SCAN'], SCAN_COUNT)) {
      const counts = await Promise.all(keys.map((key) => a.ask(['EXISTS', key])));
      await this.#examine(
        db,
        keys.filter((_, i) => counts[i] === '0'),
      );
    }
    await this.#settle(db);
  }

  async #examine(db: number, keys: readonly Bytes[]): Promise<void> {
    await forEachKey(keys, async (key) => {
      const difference = await compareKey(this.pair, key, this.options.toleranceMs);
      if (difference) this.#suspects.set(key, { difference, isChanging: false });
      this.#count(1);
    });
    if (this.#suspects.size >= SUSPECTS_MAX) await this.#settle(db);
  }

  async #settle(db: number): Promise<void> {
    const { settleMs, toleranceMs, onFinding } = this.options;
    const suspects = this.#suspects;
    for (let look = 0; look < LOOKS_AGAIN && suspects.size > 0; look++) {
      await sleep(settleMs / LOOKS_AGAIN);
      await forEachKey(suspects.keys(), async (key) => {
        const [before, difference] = [suspects.get(key), await compareKey(this.pair, key, toleranceMs)];
        // The first look may have met a write that was the key's last.
        const isChanging =
          look > 0 && (before?.isChanging || before?.difference.fingerprint !== difference?.fingerprint);
        if (difference) suspects.set(key, { difference, isChanging });
        else suspects.delete(key);
      });
    }
    for (const name of [...suspects.keys()].sort()) {
      const suspect = suspects.get(name);
      if (suspect) onFinding({ db, name, text: suspect.difference.text, isChanging: suspect.isChanging });
    }
    suspects.clear();
  }

  #count(keys: number): void {
    this.keyCount += keys;
    this.options.onProgress(this.keyCount, this.total);
  }
}

async function compareLibraries([a, b]: Pair, { onFinding }: VerifyOptions): Promise<void> {
  const [ours, theirs] = await Promise.all([a.libraries(), b.libraries()]);
  for (const name of new Set([...ours.keys(), ...theirs.keys()])) {
    const text = !theirs.has(name) ? 'only on A' : !ours.has(name) ? 'only on B' : 'the code differs';
    if (ours.get(name) !== theirs.get(name)) onFinding({ db: undefined, name, text, isChanging: false });
  }
}

/** Returns how many keys it compared. SCAN may give a key twice while a server resizes its tables. */
export async function verify(pair: Pair, options: VerifyOptions): Promise<number> {
  const [ours, theirs] = await Promise.all(pair.map((peer) => peer.keyCounts()));
  const databases = [...new Set([...ours.keys(), ...theirs.keys()])].sort((one, other) => one - other);
  const total = databases.reduce((sum, db) => sum + Math.max(ours.get(db) ?? 0, theirs.get(db) ?? 0), 0);
  const verification = new Verification(pair, options, total);
  for (const db of databases) {
    const select = ['SELECT', String(db)];
    const [a, b] = await Promise.all(
      pair.map(async (peer, side) => {
        if (db === 0) return true;
        return (await ([ours, theirs][side].has(db) ? peer.ask(select) : peer.send(select))) === 'OK';
      }),
    );
    await (a && b ? verification.compare(db) : verification.listAlone(db, a ? 0 : 1));
  }
  await compareLibraries(pair, options);
  return verification.keyCount;
}
