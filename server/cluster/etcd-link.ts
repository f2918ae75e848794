// The connection to one member of etcd, and the sign-in on it.
//
// The library would sign in over a second connection that ignores our options, and so goes through `http_proxy`. It is
// therefore given no user. The link signs in over its own connection, and adds the token to each call.

import { Etcd3, type IOptions } from 'etcd3';
import { messageOf } from '../../common/errors.js';
import { within } from './waiting.js';

export type Call<T> = (client: Etcd3, options: { deadline: number }) => Promise<T>;

export interface MemberOptions extends Omit<IOptions, 'auth'> {
  readonly user: { readonly name: string; readonly password: string } | undefined;
}

/** etcd refuses such a call before it has any effect. */
const STALE_TOKEN = /invalid auth token|revision of auth store is old|user name is empty/;
const SIGN_IN_AGAIN = 'permission denied: etcd no longer takes this sign-in';

/** What gRPC lets a client change in each call. A stream has no callback. */
interface CallProperties {
  readonly metadata: { set(name: string, value: string): void };
  readonly methodDefinition: { readonly path: string };
  readonly callback?: (error: Error | null, response?: unknown) => void;
}

export class EtcdLink {
  readonly name: string;
  readonly client: Etcd3;
  readonly #user: MemberOptions['user'];
  #token: string | undefined;
  #signingIn: Promise<void> | undefined;

  /** `mayLackUsers` says whether to go on without a token where etcd has no users. */
  constructor(
    { user, ...options }: MemberOptions,
    private readonly mayLackUsers: () => boolean,
  ) {
    const signing = user && { callInvocationTransformer: (call: CallProperties) => this.#sign(call) };
    this.name = String(options.hosts);
    this.client = new Etcd3({ ...options, grpcOptions: Object.assign({}, options.grpcOptions, signing) });
    this.#user = user;
  }

  /** The time includes that of signing in. */
  call<T>(call: Call<T>, timeoutMs: number): Promise<T> {
    const options = { deadline: Date.now() + timeoutMs };
    return within(timeoutMs, this.#user ? this.#callSignedIn(call, options) : call(this.client, options));
  }

  async #callSignedIn<T>(call: Call<T>, options: { deadline: number }): Promise<T> {
    for (let isRepeat = false; ; isRepeat = true) {
      this.#signingIn ??= this.#signIn(options);
      const used = this.#signingIn;
      await used;
      try {
        return await call(this.client, options);
      } catch (error) {
        const isStale = messageOf(error) === SIGN_IN_AGAIN || STALE_TOKEN.test(messageOf(error));
        if (!isStale) throw error;
        if (this.#signingIn === used) this.#signingIn = undefined;
        if (isRepeat) throw new Error(SIGN_IN_AGAIN);
      }
    }
  }

  async #signIn(options: { deadline: number }): Promise<void> {
    try {
      this.#token = (await this.client.auth.authenticate({ ...this.#user }, options)).token;
    } catch (error) {
      this.#token = undefined;
      if (this.mayLackUsers() && messageOf(error).includes('authentication is not enabled')) return;
      this.#signingIn = undefined;
      throw error;
    }
  }

  #sign(call: CallProperties): CallProperties {
    const { metadata, methodDefinition, callback } = call;
    if (this.#token !== undefined && !methodDefinition.path.endsWith('/Authenticate'))
      metadata.set('token', this.#token);
    if (!callback) return call;
    // The library repeats a call without end for as long as it sees etcd's own words for a stale token.
    const reword = (error: Error | null): Error | null =>
      error && STALE_TOKEN.test(error.message) ? new StaleToken(SIGN_IN_AGAIN) : error;
    return { ...call, callback: (error, response) => callback(reword(error), response) };
  }
}

/** The library passes on a subclass of Error as it is. */
class StaleToken extends Error {}
