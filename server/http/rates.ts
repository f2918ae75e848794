// The rate of WebSocket and HTTP API requests, as token buckets: one for each connection, and one for each address, which
// outlives its connections.

import { BlockList, isIPv6 } from 'node:net';
import { sourceOf } from '../access/throttle.js';
import type { Args } from '../protocol/arguments.js';
import { ReplyError } from '../protocol/reply.js';
import type { Environment } from '../runtime/environment.js';
import type { Peer } from './session.js';

/** A client that has been quiet may send this many seconds' worth at once, such as all of its watches. */
const BURST_SECONDS = 10;
/** Past this, the addresses seen longest ago are forgotten, and start afresh. */
const ADDRESSES_MAX = 100_000;
/**
 * These cost no more than a refusal would. Refusing MULTI or SELECT would also change what the requests behind them do,
 * and refusing EXEC would leave a transaction open.
 */
const NEVER_REFUSED = /^(?:multi|exec|discard|select|reset|quit|unwatch|queryunwatch)$/i;

/** Gives the reason where a request may not run now. */
export type RateCheck = (args: Args) => ReplyError | undefined;

class Bucket {
  #spent = 0;
  #at = 0;

  hasRoom(now: number, perSecond: number): boolean {
    const capacity = perSecond * BURST_SECONDS;
    this.#spent = Math.max(0, Math.min(this.#spent, capacity) - ((now - this.#at) * perSecond) / 1000);
    this.#at = now;
    return perSecond === 0 || this.#spent + 1 <= capacity;
  }

  spend(): void {
    this.#spent++;
  }
}

export class RequestRates {
  #exempt = new BlockList();
  /** Two generations, so that forgetting needs no search. */
  #recent = new Map<string, Bucket>();
  #older = new Map<string, Bucket>();

  constructor(private readonly environment: Environment) {
    environment.config.follow('gatewayRateExempt', (networks) => {
      this.#exempt = new BlockList();
      for (const [address, bits] of networks.map((network) => network.split('/'))) {
        this.#exempt.addSubnet(address, Number(bits ?? (isIPv6(address) ? 128 : 32)), familyOf(address));
      }
    });
  }

  /** For one connection. */
  checkOf({ address, isProxied }: Peer): RateCheck {
    const { clock, config } = this.environment;
    const host = address.replace(/^\[|\]?:\d+$/g, '');
    const source = sourceOf(address);
    const own = new Bucket();
    let listed = { list: this.#exempt, isListed: this.#isListed(host) };
    return ([name]) => {
      if (listed.list !== this.#exempt) listed = { list: this.#exempt, isListed: this.#isListed(host) };
      if ((listed.isListed && !isProxied) || NEVER_REFUSED.test(name)) return undefined;
      const { gatewayRate, gatewayAddressRate } = config.current;
      const now = clock.monotonic();
      if (!own.hasRoom(now, gatewayRate)) return tooFast('on this connection: gateway-rate', gatewayRate);
      // An exempt proxy's address stands for all who come through it.
      const shared = listed.isListed ? undefined : this.#bucketOf(source);
      if (shared && !shared.hasRoom(now, gatewayAddressRate)) {
        return tooFast('from this address: gateway-address-rate', gatewayAddressRate);
      }
      own.spend();
      shared?.spend();
      return undefined;
    };
  }

  #isListed(host: string): boolean {
    return this.#exempt.check(host, familyOf(host));
  }

  #bucketOf(source: string): Bucket {
    const recent = this.#recent.get(source);
    if (recent) return recent;
    const bucket = this.#older.get(source) ?? new Bucket();
    if (2 * this.#recent.size >= ADDRESSES_MAX) [this.#older, this.#recent] = [this.#recent, new Map()];
    this.#recent.set(source, bucket);
    return bucket;
  }
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIPv6(address) ? 'ipv6' : 'ipv4';
}

function tooFast(where: string, perSecond: number): ReplyError {
  return new ReplyError(`too many requests ${where} is ${perSecond} a second`, 'TRYAGAIN');
}
