import type { Dial, Link, LinkEvents } from '../connection/link.js';
import { soon } from '../events/timing.js';
import { type ConnectOptions, type Endpoint, takeCredentials } from '../options.js';
import { TidewatchError } from '../protocol/errors.js';

export type Seeds = string | URL | readonly (string | URL)[];

/** Moves credentials into the options, from the first URL that has them. */
export function takeSeeds<Seed extends Endpoint>(
  urls: Seeds,
  parse: (url: string | URL) => Seed,
  options: ConnectOptions,
): [Seed[], ConnectOptions] {
  const seeds = [urls].flat().map(parse);
  if (seeds.length === 0) throw new TypeError('give the URL of at least one node');
  if (seeds.some(({ protocol }) => protocol !== seeds[0].protocol)) {
    throw new TypeError('all URLs must have the same scheme');
  }
  return [seeds, seeds.reduce((taken, seed) => takeCredentials(seed, taken), options)];
}

export function anyOf<T>(items: readonly T[]): T | undefined {
  return items[Math.floor(Math.random() * items.length)];
}

/** A link that ends before it opens. */
export function deadLink(events: LinkEvents, reason: string): Link {
  soon(() => events.close(reason));
  return { send() {}, close() {} };
}

/** The only way to a node. Every connection signs in, so none may be less protected than the program asked for. */
export class Network {
  readonly seeds: readonly string[];
  readonly #scheme: string;
  readonly #dialOf: (url: string) => Dial;

  constructor(seeds: readonly Endpoint[], dialOf: (url: string) => Dial) {
    this.seeds = seeds.map(String);
    this.#scheme = seeds[0].protocol;
    this.#dialOf = dialOf;
  }

  /** Why this address is never dialled, if it is not. */
  refusalOf(address: string): TidewatchError | undefined {
    const url = this.#urlOf(address);
    if (url.startsWith(`${this.#scheme}//`) || (this.#scheme === 'ws:' && url.startsWith('wss://'))) return undefined;
    const problem = url.startsWith('ws://') ? 'has no TLS' : 'has no WebSocket';
    return new TidewatchError('NO_ROUTE', `the node at ${address} ${problem}, and this client uses ${this.#scheme}`);
  }

  dial(address: string, events: LinkEvents): Link {
    const refusal = this.refusalOf(address);
    if (refusal) return deadLink(events, refusal.message);
    try {
      return this.#dialOf(this.#urlOf(address))(events);
    } catch (error) {
      // As some browsers refuse what a page's policy does not list.
      return deadLink(events, `cannot connect to ${address}: ${error}`);
    }
  }

  /** Redis clients are given `host:port`, which keeps the scheme of the seeds. */
  #urlOf(address: string): string {
    return this.#scheme.startsWith('redis') && !address.includes('/') ? `${this.#scheme}//${address}` : address;
  }
}
