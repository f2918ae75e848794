// From credentials to a user. A password is checked and its user adopted in one step, so no change can come between.

import { demoRules } from '../config/demo.js';
import { type Settings, StartError } from '../config/settings.js';
import type { Client } from '../core/client.js';
import type { CommandTable } from '../core/command-table.js';
import type { User } from '../core/user.js';
import type { DenialLog } from '../diagnostics/denial-log.js';
import { ReplyError } from '../protocol/reply.js';
import type { Environment } from '../runtime/environment.js';
import type { Bytes } from '../structures/bytes.js';
import { hashOf, selectorsOf } from './account.js';
import type { Accounts } from './accounts.js';
import { exposedHostOf, HOW_TO_PROTECT } from './exposure.js';
import { sourceOf, Throttle } from './throttle.js';
import { FORGED_TOKEN, loadTokenChecker, looksLikeToken, type TokenChecker } from './tokens.js';
import { AclUser, DEFAULT_NAME, NOBODY } from './user.js';

/** A password alone is the default user's. */
export type Credentials = { readonly username?: Bytes; readonly password: Bytes } | { readonly token: Bytes };

/** The leaderboard's page signs in by this name, with any password. */
const DEMO_NAME = '(demo)';
/** In ACL LOG, for a name that is no user's: it may be a password in the wrong place. */
const UNKNOWN_NAME = '(unknown)';

const WRONG_PASSWORD = new ReplyError('invalid username-password pair or user is disabled.', 'WRONGPASS');
const NO_PASSWORD_SET = new ReplyError(
  'AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?',
);
const NO_TOKEN_KEY = new ReplyError('this server has no key to check tokens with');
const TOO_MANY_FAILURES = new ReplyError('too many failed sign-ins from this address: try again shortly', 'TRYAGAIN');
const PROTECTED = new ReplyError(
  `the default user has no password, so it is closed to the network. ${HOW_TO_PROTECT}`,
  'DENIED',
);
const NOT_SIGNED_IN = new ReplyError('Authentication required.', 'NOAUTH');

/** Undefined stands for success. */
type Outcome = ReplyError | undefined;

export interface SignInParts extends Environment {
  readonly commands: CommandTable;
  readonly denials: DenialLog;
}

export class SignIns {
  readonly #throttle: Throttle;
  readonly #exposedHost: string | undefined;
  #checkToken: TokenChecker | undefined;
  #demoUser: User | undefined;

  constructor(
    private readonly parts: SignInParts,
    private readonly accounts: Accounts,
    private readonly admit: (client: Client, user: User) => Outcome,
  ) {
    this.#throttle = new Throttle(parts.clock);
    this.#exposedHost = exposedHostOf(parts.config.current);
  }

  /** Whether the default user takes anyone, as far as protected mode lets them come. A token key closes it. */
  get isDefaultOpen(): boolean {
    const { isOn, needsNoPassword } = this.accounts.default;
    return isOn && needsNoPassword && !this.#checkToken;
  }

  async start(settings: Settings): Promise<void> {
    const { commands } = this.parts;
    const { demo, protectedMode } = settings;
    this.#checkToken = await loadTokenChecker(this.parts, settings);
    if (demo)
      this.#demoUser = new AclUser(DEMO_NAME, 'guest', selectorsOf(demoRules(), commands), Infinity, {
        id: DEMO_NAME,
        isSubject: false,
      });
    if (this.isDefaultOpen && protectedMode && this.#exposedHost) {
      const danger = `listening on ${this.#exposedHost} would let in anyone on the network, as the default user has no password`;
      throw new StartError(`${danger}. ${HOW_TO_PROTECT}`);
    }
  }

  stop(): void {
    this.#throttle.stop();
  }

  /** Who a connection is before it gives any credentials. */
  anonymousUserOf(client: Client): User {
    return this.isDefaultOpen && !this.#isKeptOut(client) ? this.accounts.default.user : NOBODY;
  }

  /** What a request gets that needs a sign-in first. */
  demandOn(client: Client): ReplyError {
    return this.isDefaultOpen && this.#isKeptOut(client) ? PROTECTED : NOT_SIGNED_IN;
  }

  /** What a secret alone is, as in `AUTH secret`. */
  credentialsOf(secret: Bytes): Credentials {
    const mayBePassword = !this.#checkToken && !this.accounts.default.needsNoPassword;
    return !mayBePassword && looksLikeToken(secret) ? { token: secret } : { password: secret };
  }

  /** Most passwords need no wait. Where this gives `later`, nothing has happened yet: call `begin`. */
  tryNow(client: Client, credentials: Credentials): Outcome | 'later' {
    if ('token' in credentials) return this.#checkToken ? 'later' : NO_TOKEN_KEY;
    const isFree = this.#throttle.isFree(sourceOf(client.link.address));
    return isFree ? this.#tryPassword(client, credentials.username, credentials.password) : 'later';
  }

  /** Calls `done` later, unless the function that it returns is called first. */
  begin(client: Client, credentials: Credentials, done: (outcome: Outcome) => void): () => void {
    if (!('token' in credentials)) {
      return this.#inLine(client, () => this.#tryPassword(client, credentials.username, credentials.password), done);
    }
    let isWanted = true;
    let leaveLine: (() => void) | undefined;
    // No signature can be guessed, so a good token need not stand in line with the guesses of its neighbours.
    void this.#checkToken?.(credentials.token).then((found) => {
      if (!isWanted) return;
      const conclude = (): Outcome => this.#conclude(client, found, 'token:');
      if (found !== FORGED_TOKEN || this.#throttle.isFree(sourceOf(client.link.address))) done(conclude());
      else leaveLine = this.#inLine(client, conclude, done);
    });
    return () => {
      isWanted = false;
      leaveLine?.();
    };
  }

  #inLine(client: Client, attempt: () => Outcome, done: (outcome: Outcome) => void): () => void {
    const turnAway = (): void => done(TOO_MANY_FAILURES);
    return this.#throttle.enqueue(sourceOf(client.link.address), { run: () => done(attempt()), turnAway });
  }

  #isKeptOut({ link }: Client): boolean {
    const isExposed = link.transport !== 'embedded' && (this.#exposedHost !== undefined || link.isProxied === true);
    return isExposed && this.parts.config.current.protectedMode;
  }

  #tryPassword(client: Client, username: Bytes | undefined, password: Bytes): Outcome {
    if (username === DEMO_NAME && this.#demoUser) return this.#conclude(client, this.#demoUser, DEMO_NAME);
    const hash = hashOf(password);
    const account = this.accounts.get(username ?? DEFAULT_NAME);
    if (account?.name === DEFAULT_NAME && account.needsNoPassword) {
      if (this.#checkToken) return this.#conclude(client, WRONG_PASSWORD, DEFAULT_NAME);
      if (this.isDefaultOpen && this.#isKeptOut(client)) return PROTECTED;
      if (username === undefined) return NO_PASSWORD_SET;
    }
    return this.#conclude(
      client,
      account?.accepts(hash) ? account.user : WRONG_PASSWORD,
      account?.name ?? UNKNOWN_NAME,
    );
  }

  #conclude(client: Client, found: User | ReplyError, username: Bytes): Outcome {
    if (!(found instanceof ReplyError)) return this.admit(client, found);
    if (found === WRONG_PASSWORD || found === FORGED_TOKEN) this.#throttle.charge(sourceOf(client.link.address));
    this.parts.denials.record(client, {
      reason: 'auth',
      context: client.multi ? 'multi' : 'toplevel',
      object: 'AUTH',
      username,
    });
    return found;
  }
}
