import { isDeepStrictEqual } from 'node:util';
import type { Meaning } from './names.js';
import { Parameter } from './parameters.js';
import { parseSettings, type Settings, withoutSecrets } from './settings.js';

/** The ACL users of a running server. */
export interface LiveUsers {
  readonly names: ReadonlySet<string>;
  /** `NAME RULE...` by name, for those that differ from what the server started with. */
  readonly changed: ReadonlyMap<string, string>;
  /** Whether `requirepass` is still a password of the default user. */
  readonly acceptRequirepass: boolean;
  /** Whether `requirepass` differs from what the server started with. */
  readonly hasNewRequirepass: boolean;
  /** Only its hash is kept, so it can be recognised but not read. */
  isRequirepass(password: string): boolean;
}

export type PasswordCheck = (password: string) => boolean;

/** The file that a server was started with. */
export interface ConfigFile {
  readonly path: string;
  /** Makes the file give these settings, or throws and leaves it as it was. */
  rewrite(current: Settings, users: LiveUsers, isMasterauth?: PasswordCheck): void;
}

/** The settings of a running server, without its secrets: what needs one is handed it, and keeps a hash or a key. */
export class Config {
  /** Undefined until `masterauth` is set at run time. */
  isMasterauth: PasswordCheck | undefined;
  #current: Readonly<Settings>;
  readonly #followers: ((before: Readonly<Settings>) => void)[] = [];
  readonly #secretFollowers: [key: keyof Settings, follower: (next: Settings) => void][] = [];

  constructor(
    settings: Settings,
    readonly file?: ConfigFile,
  ) {
    this.#current = withoutSecrets(settings);
  }

  /** Replaced as a whole by each change. */
  get current(): Readonly<Settings> {
    return this.#current;
  }

  /** What CONFIG GET shows. Secrets are left out: a mask that a tool set again would become the password. */
  textOf(meaning: Meaning): string | undefined {
    const settings = this.#current;
    if (meaning instanceof Parameter) {
      const values: Readonly<Record<string, unknown>> = settings;
      return meaning.isSecret ? undefined : meaning.textOf(values[meaning.key]);
    }
    if (meaning.row.only === 'file') return undefined;
    return meaning.fixedValueIn(settings) ?? meaning.valueIn(settings.redisTuning);
  }

  /** Calls `follower` with the setting's value, now and after each change of it. */
  follow<K extends keyof Settings>(key: K, follower: (value: Settings[K]) => void): void {
    follower(this.#current[key]);
    this.#followers.push((before) => {
      if (!isDeepStrictEqual(before[key], this.#current[key])) follower(this.#current[key]);
    });
  }

  /** Calls `follower` each time that a secret is set, even to what it was. */
  followSecret<K extends keyof Settings>(key: K, follower: (value: Settings[K]) => void): void {
    this.#secretFollowers.push([key, (next) => follower(next[key])]);
  }

  /** Makes all of the changes, or throws and makes none. */
  update(changes: Readonly<Record<string, unknown>>): void {
    const before = this.#current;
    const next = parseSettings({ ...before, ...changes });
    this.#current = withoutSecrets(next);
    const { masterauth } = next;
    if ('masterauth' in changes) this.isMasterauth = (password) => password === masterauth;
    for (const [key, follower] of this.#secretFollowers) if (key in changes) follower(next);
    for (const follower of this.#followers) follower(before);
  }
}
