// One set of commands, keys, channels and databases. A request is allowed where one of a user's selectors allows all of it.

import type { Command } from '../core/command.js';
import type { CommandTable } from '../core/command-table.js';
import type { KeyFlag } from '../core/key-specs.js';
import type { Denial } from '../core/user.js';
import type { Args } from '../protocol/arguments.js';
import type { Bytes } from '../structures/bytes.js';
import { matchesAllWithPrefix, matchesGlob } from '../structures/glob.js';
import { CommandRules } from './command-rules.js';
import { DatabaseRules } from './database-rules.js';
import { BAD_SYNTAX, RuleError } from './rule-error.js';

/** Rights to a key, as bits. A command that only asks for a key's size or type needs either. */
export const READ = 1;
export const WRITE = 2;

const PREFIX_BY_RIGHTS = ['', '%R~', '%W~', '~'];
const RIGHTS_BY_FLAG: Readonly<Partial<Record<KeyFlag, number>>> = {
  access: READ,
  insert: WRITE,
  update: WRITE,
  delete: WRITE,
};
const KEY_RULE = /^(?:%(r|w|rw|wr))?~/i;

export class Selector {
  #commands: CommandRules;
  #hasAllKeys = false;
  #keys = new Map<Bytes, number>();
  #hasAllChannels: boolean;
  #channels = new Set<Bytes>();
  #databases = DatabaseRules.ALL;

  constructor(table: CommandTable | undefined, hasAllChannels = false) {
    this.#commands = new CommandRules(table);
    this.#hasAllChannels = hasAllChannels;
  }

  get databases(): DatabaseRules {
    return this.#databases;
  }

  get allowsEverything(): boolean {
    return this.#hasAllKeys && this.#hasAllChannels && this.#commands.allowsAll && this.#databases.allowsAll;
  }

  get mayWriteAnyKey(): boolean {
    return this.allowsAnyKey(WRITE) && this.#databases.allowsAll && this.#commands.allowsAWrite;
  }

  /** The rules that make this selector, by kind. */
  get words(): { commands: Bytes[]; keys: Bytes[]; channels: Bytes[] } {
    return {
      commands: this.#commands.words,
      keys: this.#hasAllKeys ? ['~*'] : [...this.#keys].map(ruleOfKeys),
      channels: this.#hasAllChannels ? ['&*'] : [...this.#channels].map((pattern) => `&${pattern}`),
    };
  }

  /** The same whatever `acl-pubsub-default` is where they are applied. */
  get rules(): Bytes[] {
    const { commands, keys, channels } = this.words;
    const databases = this.#databases.allowsAll ? [] : [this.#databases.word];
    return keys.concat(this.#hasAllChannels ? [] : ['resetchannels'], channels, databases, commands);
  }

  clone(): Selector {
    const copy = new Selector(undefined, this.#hasAllChannels);
    copy.#commands = this.#commands.clone();
    copy.#hasAllKeys = this.#hasAllKeys;
    copy.#keys = new Map(this.#keys);
    copy.#channels = new Set(this.#channels);
    copy.#databases = this.#databases;
    return copy;
  }

  /** Only for a selector that no user has yet. Throws a RuleError. */
  apply(rule: Bytes): void {
    const word = rule.toLowerCase();
    const databases = DatabaseRules.of(word);
    if (databases) {
      this.#databases = databases;
    } else if (word === 'allkeys' || word === '~*' || word === 'resetkeys') {
      this.#hasAllKeys = word !== 'resetkeys';
      this.#keys.clear();
    } else if (word === 'allchannels' || word === '&*' || word === 'resetchannels') {
      this.#hasAllChannels = word !== 'resetchannels';
      this.#channels.clear();
    } else if (word === 'allcommands' || word === 'nocommands') {
      this.#commands.apply('@all', word === 'allcommands');
    } else if (word[0] === '+' || word[0] === '-') {
      this.#commands.apply(word.slice(1), word[0] === '+');
    } else if (word[0] === '~' || word[0] === '%') {
      this.#addKeys(rule);
    } else if (word[0] === '&') {
      if (this.#hasAllChannels) throw patternAfterAll('channels', 'channels');
      this.#channels.add(checkedPattern(rule.slice(1)));
    } else {
      throw new RuleError(BAD_SYNTAX);
    }
  }

  denialOf(command: Command, args: Args, db: number): Denial | undefined {
    const { onlyWatches, channels } = command.spec;
    // The watch itself asks for the rights to its query.
    if (onlyWatches && (onlyWatches === true || onlyWatches(args)) && this.#commands.allowsARead) return undefined;
    const denial = this.#databases.denialOf(command, args, db);
    if (denial) return denial;
    if (!this.#commands.allows(command, args[1])) return { reason: 'command', object: command.name, progress: 0 };
    for (const { index, flags } of this.#hasAllKeys ? [] : command.keyPositions(args)) {
      if (flags.includes('not_key') || this.allowsKey(args[index], rightsFor(flags))) continue;
      return { reason: 'key', object: args[index], progress: index };
    }
    if (this.#hasAllChannels || !channels) return undefined;
    const names = channels.of(args);
    const at = names.findIndex((name) => !this.#allowsChannel(name, channels.arePatterns));
    return at < 0 ? undefined : { reason: 'channel', object: names[at], progress: args.length + at };
  }

  allowsKey(key: Bytes, needed: number): boolean {
    if (this.#hasAllKeys) return true;
    for (const [pattern, rights] of this.#keys) {
      if ((rights & needed) === needed && matchesGlob(pattern, key)) return true;
    }
    return false;
  }

  /** Whether one pattern gives these rights to every key that starts with the prefix. */
  allowsPrefix(prefix: Bytes, needed: number): boolean {
    if (this.#hasAllKeys) return true;
    for (const [pattern, rights] of this.#keys) {
      if ((rights & needed) === needed && matchesAllWithPrefix(pattern, prefix)) return true;
    }
    return false;
  }

  allowsAnyKey(needed: number): boolean {
    return this.#hasAllKeys || ((this.#keys.get('*') ?? 0) & needed) === needed;
  }

  /** A pattern to listen to must be one of ours to the letter. */
  #allowsChannel(name: Bytes, isPattern: boolean): boolean {
    if (isPattern) return this.#channels.has(name);
    for (const pattern of this.#channels) if (matchesGlob(pattern, name)) return true;
    return false;
  }

  #addKeys(rule: Bytes): void {
    if (this.#hasAllKeys) throw patternAfterAll('keys', 'patterns');
    const [prefix, letters = 'rw'] = KEY_RULE.exec(rule) ?? [];
    if (prefix === undefined) throw new RuleError(BAD_SYNTAX);
    const pattern = checkedPattern(rule.slice(prefix.length));
    const rights = (/r/i.test(letters) ? READ : 0) | (/w/i.test(letters) ? WRITE : 0);
    this.#keys.set(pattern, rights | (this.#keys.get(pattern) ?? 0));
  }
}

/** `~*` would be read back as `allkeys`, which also covers the empty key, and which no pattern may follow. */
function ruleOfKeys([pattern, rights]: [Bytes, number]): Bytes {
  const rule = PREFIX_BY_RIGHTS[rights] + pattern;
  return rule === '~*' ? '%RW~*' : rule;
}

export function rightsFor(flags: readonly KeyFlag[]): number {
  let rights = 0;
  for (const flag of flags) rights |= RIGHTS_BY_FLAG[flag] ?? 0;
  return rights;
}

/** Spaces part the rules of a line, so no name or pattern can hold one. */
export function hasSpace(text: Bytes): boolean {
  return /[\t-\r \0]/.test(text);
}

function checkedPattern(pattern: Bytes): Bytes {
  if (hasSpace(pattern)) throw new RuleError(BAD_SYNTAX);
  return pattern;
}

function patternAfterAll(kind: string, items: string): RuleError {
  return new RuleError(
    `Adding a pattern after the * pattern (or the 'all${kind}' flag) is not valid and does not have any effect. ` +
      `Try 'reset${kind}' to start with an empty list of ${items}`,
  );
}
