import type { Bytes } from '../structures/bytes.js';
import type { Client } from './client.js';

export interface TrackingOptions {
  /** `optin` and `optout` are the default mode, with CLIENT CACHING making exceptions. */
  readonly mode: 'default' | 'optin' | 'optout' | 'bcast';
  /** The id of the client that gets the messages instead, or 0. */
  readonly redirect: number;
  readonly skipsOwnWrites: boolean;
}

/** One client's CLIENT TRACKING. `pubsub/tracking.ts` keeps it. */
export class Tracker {
  readonly keys = new Set<Bytes>();
  readonly prefixes = new Set<Bytes>();
  /** CLIENT CACHING was called for the next command or transaction. */
  makesException = false;
  isRedirectBroken = false;

  constructor(
    readonly client: Client,
    public options: TrackingOptions,
  ) {}
}
