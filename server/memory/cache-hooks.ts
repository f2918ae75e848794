// The two functions that an embedding program may give for eviction. Nothing that they do or return harms the server.

import { isUtf8 } from 'node:buffer';
import type { Logger } from 'pino';
import { StartError } from '../config/start-error.js';
import type { Appraiser } from '../store/eviction/cheapest.js';
import { type ReadonlyValue, typeNameOf } from '../store/value.js';
import { ByteString } from '../structures/byte-string.js';
import { type Bytes, bufferOf, isAscii } from '../structures/bytes.js';

export interface CachedKey {
  readonly db: number;
  /** Text, unless it is not valid UTF-8. */
  readonly key: string | Uint8Array;
  /** The estimate for the key and its value, in bytes. */
  readonly size: number;
}

export interface CostedKey extends CachedKey {
  /** Since the key was created, or the policy chosen. */
  readonly reads: number;
  readonly updates: number;
}

export interface EvictedKey extends CachedKey {
  /** As TYPE gives it. */
  readonly type: string;
  /** For a string: text, unless it is not valid UTF-8. */
  readonly value: string | Uint8Array | undefined;
  /** Its cost under `allkeys-cost`, and its size under any other policy. */
  readonly cost: number;
}

export interface CacheHooks {
  /** Called for each evicted key, soon after its commit and outside any command. */
  readonly onEvict?: (evicted: EvictedKey) => unknown;
  /** Under `allkeys-cost`, the cost of a key that was given none. Called again after each use of the key. */
  readonly cost?: (key: CostedKey) => number;
}

export class GuardedHooks {
  readonly appraise: Appraiser | undefined;
  readonly #onEvict: CacheHooks['onEvict'];
  readonly #failures = { onEvict: 0, cost: 0 };

  constructor(
    { onEvict, cost }: CacheHooks,
    private readonly logger: Logger,
  ) {
    for (const [name, hook] of Object.entries({ onEvict, cost })) {
      if (hook !== undefined && typeof hook !== 'function') throw new StartError(`${name} must be a function`);
    }
    this.#onEvict = onEvict;
    this.appraise = cost && ((figures) => this.#costBy(cost, { ...figures, key: shown(figures.key) }));
  }

  evicted(db: number, key: Bytes, stored: ReadonlyValue, size: number, cost: number): void {
    const onEvict = this.#onEvict;
    if (!onEvict) return;
    Promise.resolve()
      .then(() => {
        const value = typeof stored === 'string' || stored instanceof ByteString ? shown(stored.slice()) : undefined;
        return onEvict({ db, key: shown(key), type: typeNameOf(stored), value, size, cost });
      })
      .catch((error: unknown) => this.#report('onEvict', error));
  }

  #costBy(cost: (key: CostedKey) => unknown, key: CostedKey): number {
    try {
      const result = cost(key);
      if (typeof result === 'number' && Number.isFinite(result)) return result;
      // A promise that is rejected and unhandled would end the process.
      Promise.resolve(result).catch(() => {});
      throw new TypeError('it must return a finite number, at once');
    } catch (error) {
      this.#report('cost', error);
      return 0;
    }
  }

  /** The first failure, the tenth, the hundredth and so on, since each key may cause one. */
  #report(name: 'onEvict' | 'cost', error: unknown): void {
    const failures = ++this.#failures[name];
    if (!Number.isInteger(Math.log10(failures))) return;
    this.logger.warn({ err: error instanceof Error ? error : undefined, failures }, `the ${name} function failed`);
  }
}

function shown(bytes: Bytes): string | Uint8Array {
  if (isAscii(bytes)) return bytes;
  const buffer = bufferOf(bytes);
  return isUtf8(buffer) ? buffer.toString() : new Uint8Array(buffer);
}
