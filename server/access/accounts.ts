import { isUtf8 } from 'node:buffer';
import type { LiveUsers } from '../config/config.js';
import type { ContextParts } from '../core/context.js';
import { type Bytes, bufferOf, bytesOfText, textOfBytes } from '../structures/bytes.js';
import { Account, hashOf, type RuleContext, wordsOf } from './account.js';
import { RuleError } from './rule-error.js';
import { hasSpace } from './selector.js';
import { DEFAULT_NAME } from './user.js';

/** ACL LIST and SAVE write them all at once. More are refused: an application's end users get tokens. */
const ACCOUNTS_MAX = 100_000;
/** A refused load names this many of its faults, and counts the rest. */
const FAULTS_SHOWN_MAX = 20;
/** What copying from a web page or a terminal leaves behind. */
const INVISIBLE = /\xc2\xa0|[^\t -~\x80-\xff]/;
const INVISIBLE_HINT = ' (the line has a no-break space or a control character)';
const OPEN_RULES = ['on', 'nopass', '~*', '&*', '+@all'];

/** One account, as `user NAME RULE...`. */
export interface AccountLine {
  readonly text: Bytes;
  /** Where a message says that it stands. */
  readonly place: Bytes;
}

type AccountParts = Pick<ContextParts, 'commands' | 'config' | 'logger'>;

/** All accounts. The default one always exists. */
export class Accounts {
  readonly #onChange: () => void;
  #byName = new Map<Bytes, Account>();
  #asLoaded = new Set<Account>();
  /** Of `requirepass`. Undefined stands for an empty one. */
  #requiredHash: string | undefined;
  #requiredHashAtStart: string | undefined;
  #isRehearsing = false;

  constructor(
    private readonly parts: AccountParts,
    onChange: () => void,
  ) {
    this.#onChange = () => this.#isRehearsing || onChange();
    this.#byName.set(DEFAULT_NAME, this.#made(DEFAULT_NAME, OPEN_RULES));
  }

  get default(): Account {
    return this.#byName.get(DEFAULT_NAME) ?? new Account(DEFAULT_NAME, this.#context);
  }

  /** In the order of their names. */
  get all(): Account[] {
    return [...this.#byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** For CONFIG REWRITE. Throws where a changed account cannot be written as text. */
  describe(): LiveUsers {
    const { aclfile } = this.parts.config.current;
    const changed = aclfile ? [] : this.all.filter((account) => !this.#asLoaded.has(account));
    if (!changed.every(({ line }) => isUtf8(bufferOf(line)))) throw new Error("a user's name or pattern is not UTF-8");
    return {
      names: new Set([...this.#byName.keys()].map(textOfBytes)),
      changed: new Map(changed.map(({ name, line }) => [textOfBytes(name), textOfBytes(line.slice('user '.length))])),
      acceptRequirepass: this.default.hashes.some((hash) => hash === this.#requiredHash),
      hasNewRequirepass: this.#requiredHash !== this.#requiredHashAtStart,
      isRequirepass: (password) => hashOfSetting(password) === this.#requiredHash,
    };
  }

  get(name: Bytes): Account | undefined {
    return this.#byName.get(name);
  }

  /** Applies all of the rules, or throws a RuleError and applies none. */
  set(name: Bytes, rules: readonly Bytes[]): void {
    const known = this.get(name);
    if (!known) checkRoom(this.#byName);
    this.#byName.set(name, known ? known.with(rules, this.#context) : this.#made(name, rules));
    this.#onChange();
  }

  /** Returns how many there were. */
  delete(names: readonly Bytes[]): number {
    if (names.includes(DEFAULT_NAME)) throw new RuleError("The 'default' user cannot be removed");
    const { length } = names.filter((name) => this.#byName.delete(name));
    if (length > 0) this.#onChange();
    return length;
  }

  /** What `requirepass` means: this is the default user's only password, or with an empty one it needs none. */
  requirePassword(password: string): void {
    this.#requiredHash = hashOfSetting(password);
    this.set(DEFAULT_NAME, passwordRules(this.#requiredHash));
  }

  /** As `replaceAll`, for the accounts that the server starts with. */
  start(lines: readonly AccountLine[], requirepass: string): void {
    this.#requiredHash = hashOfSetting(requirepass);
    this.#requiredHashAtStart = this.#requiredHash;
    this.replaceAll(lines);
  }

  /** Replaces all accounts, or throws a RuleError with a line for each fault and changes none. */
  replaceAll(lines: readonly AccountLine[]): void {
    const loaded = new Map<Bytes, Account>();
    const faults: Bytes[] = [];
    for (const { text, place } of lines) {
      try {
        const [keyword, name, ...rules] = wordsOf(text);
        if (keyword?.toLowerCase() !== 'user' || !name) throw new RuleError('a line must read "user NAME RULE..."');
        if (loaded.has(name)) throw new RuleError('this user is defined twice');
        checkRoom(loaded);
        loaded.set(name, this.#made(name, rules));
      } catch (error) {
        if (!(error instanceof RuleError)) throw error;
        faults.push(`${place}: ${error.explanation}${INVISIBLE.test(text) ? INVISIBLE_HINT : ''}`);
      }
    }
    const unshown = faults.splice(FAULTS_SHOWN_MAX).length;
    if (faults.length > 0) throw new RuleError(faults.concat(unshown > 0 ? `and ${unshown} more` : []).join('\n'));
    loaded.set(
      DEFAULT_NAME,
      this.#withRequiredPassword(loaded.get(DEFAULT_NAME) ?? this.#made(DEFAULT_NAME, OPEN_RULES)),
    );
    this.#byName = loaded;
    this.#asLoaded = new Set(loaded.values());
    this.#onChange();
  }

  /** Runs `edit`, and then takes back what it did to the accounts. No connection notices. */
  rehearse<T>(edit: () => T): T {
    const [byName, asLoaded] = [this.#byName, this.#asLoaded];
    this.#byName = new Map(byName);
    this.#isRehearsing = true;
    try {
      return edit();
    } finally {
      this.#isRehearsing = false;
      this.#byName = byName;
      this.#asLoaded = asLoaded;
    }
  }

  /** Replaces all accounts by those of a cluster, given as their lines by name. One that has a fault here is off. */
  adopt(lines: ReadonlyMap<Bytes, Bytes>): void {
    const adopted = new Map<Bytes, Account>();
    for (const [name, line] of lines) {
      const known = this.get(name);
      try {
        adopted.set(name, known?.line === line ? known : this.#made(name, wordsOf(line).slice(2)));
      } catch (error) {
        if (!(error instanceof RuleError)) throw error;
        this.parts.logger.error(textOfBytes(`the user ${name} is off on this node: ${error.explanation}`));
        adopted.set(name, new Account(name, this.#context));
      }
    }
    this.#byName = adopted;
    this.#onChange();
  }

  get #context(): RuleContext {
    const { commands, config } = this.parts;
    return { table: commands, hasAllChannels: config.current.aclPubsubDefault === 'allchannels' };
  }

  #made(name: Bytes, rules: readonly Bytes[]): Account {
    if (hasSpace(name)) throw new RuleError("Usernames can't contain spaces or null characters");
    if (name === '') throw new RuleError("Usernames can't be empty");
    return new Account(name, this.#context).with(rules, this.#context);
  }

  /** Redis lets an ACL file overrule `requirepass` even by saying nothing, which leaves the server open. */
  #withRequiredPassword(account: Account): Account {
    const hash = this.#requiredHash;
    if (hash === undefined) return account;
    if (account.hashes.length === 0) return account.with(passwordRules(hash), this.#context);
    if (!account.hashes.includes(hash)) {
      this.parts.logger.warn('requirepass is not used: the default user has another password in its ACL rules');
    }
    return account;
  }
}

function hashOfSetting(password: string): string | undefined {
  return password === '' ? undefined : hashOf(bytesOfText(password));
}

function passwordRules(hash: string | undefined): Bytes[] {
  return hash === undefined ? ['nopass'] : ['resetpass', `#${hash}`];
}

function checkRoom(accounts: ReadonlyMap<Bytes, Account>): void {
  if (accounts.size >= ACCOUNTS_MAX) throw new RuleError(`too many users: the limit is ${ACCOUNTS_MAX}`);
}
