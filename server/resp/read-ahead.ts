// In a large database most of a simple command's time is spent waiting for memory, one cache miss after another. A
// pipeline shows its next keys early, so their misses can overlap. That saves about a fifth of a pipelined GET or SET.

import type { Context } from '../core/context.js';
import type { ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';
import { PREFETCH_KEYS_MAX } from '../structures/dict.js';
import type { RequestDecoder } from './request-decoder.js';

/** Decoded requests no longer count as input, so only this much is decoded early. */
const INPUT_BYTES_MAX = 128 * 1024;

type ReadRequest = Bytes[] | ReplyError;

/** Gives the requests of a decoder, and its errors, in their order. */
export class ReadAhead {
  #requests: (ReadRequest | undefined)[] = [];
  #at = 0;
  #failure: unknown;

  constructor(readonly decoder: RequestDecoder) {}

  next(context: Context): ReadRequest | undefined {
    if (this.#at < this.#requests.length) {
      const request = this.#requests[this.#at];
      this.#requests[this.#at++] = undefined;
      return request;
    }
    if (this.#failure) throw this.#failure;
    const first = this.decoder.next();
    if (first && this.decoder.bufferedBytes > 0) this.#decodeMore(first, context);
    return first;
  }

  #decodeMore(first: ReadRequest, { db }: Context): void {
    const { decoder } = this;
    const requests: (ReadRequest | undefined)[] = [first];
    try {
      while (requests.length < PREFETCH_KEYS_MAX && decoder.bufferedBytes <= INPUT_BYTES_MAX) {
        const request = decoder.next();
        if (!request) break;
        requests.push(request);
      }
    } catch (thrown) {
      this.#failure = thrown;
    }

    // Guesses, which cost little when wrong: the key comes first, then a hash's field, and a scored member last.
    const column = (index: number): Bytes[] => requests.map((args) => (Array.isArray(args) && args.at(index)) || '');
    const keys = column(1);
    if (keys[0] !== keys[keys.length - 1]) db.prefetch(keys);
    else if (keys.length > 1) db.prefetchElements(keys[0], (typeName) => column(typeName === 'zset' ? -1 : 2));
    this.#requests = requests;
    this.#requests[0] = undefined;
    this.#at = 1;
  }
}
