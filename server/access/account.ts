// A user of ACL LIST: passwords and selectors, and the language of rules that describes them.

import { createHash, timingSafeEqual } from 'node:crypto';
import type { CommandTable } from '../core/command-table.js';
import type { User } from '../core/user.js';
import { type Bytes, bufferOf } from '../structures/bytes.js';
import { splitInline } from '../structures/inline.js';
import { BAD_SYNTAX, RuleError, shownRule } from './rule-error.js';
import { Selector } from './selector.js';
import { AclUser } from './user.js';

/** Every request of a user may be checked against all of its rules, so a user with more is refused. */
const RULES_BYTES_MAX = 1024 * 1024;
const HASH = /^[\da-f]{64}$/;

/** What rules are read against. */
export interface RuleContext {
  /** Without a table, the names of commands are taken on trust. */
  readonly table: CommandTable | undefined;
  /** Whether a new selector starts with all channels. */
  readonly hasAllChannels: boolean;
}

export function hashOf(password: Bytes): string {
  return createHash('sha256').update(password, 'latin1').digest('hex');
}

export function wordsOf(line: Bytes): Bytes[] {
  return line.match(/[^\t-\r ]+/g) ?? [];
}

/** It never changes once made. */
export class Account {
  #isOn = false;
  #needsNoPassword = false;
  #hashes = new Set<string>();
  /** Kept for the sake of files that Redis wrote. Payloads are always checked. */
  #sanitizing: Bytes = 'sanitize-payload';
  /** The first is the one that rules outside parentheses go to. */
  #selectors: Selector[];
  #user: User | undefined;

  /** It is off, and may do nothing. */
  constructor(
    readonly name: Bytes,
    { table, hasAllChannels }: RuleContext,
  ) {
    this.#selectors = [new Selector(table, hasAllChannels)];
  }

  get user(): User {
    this.#user ??= new AclUser(this.name, 'account', this.#selectors);
    return this.#user;
  }

  get isOn(): boolean {
    return this.#isOn;
  }

  get needsNoPassword(): boolean {
    return this.#needsNoPassword;
  }

  get flags(): Bytes[] {
    return [this.#isOn ? 'on' : 'off'].concat(this.#needsNoPassword ? ['nopass'] : [], this.#sanitizing);
  }

  get hashes(): string[] {
    return [...this.#hashes];
  }

  get selectors(): readonly Selector[] {
    return this.#selectors;
  }

  /** As ACL LIST and the ACL file have it. */
  get line(): Bytes {
    const [root, ...others] = this.#selectors;
    const hashes = this.hashes.map((hash) => `#${hash}`);
    const parenthesized = others.map((selector) => `(${selector.rules.map(quotedInSelector).join(' ')})`);
    return ['user', this.name].concat(this.flags, hashes, root.rules, parenthesized).join(' ');
  }

  /** The time that it takes says nothing of how close the password is, or of which one matched. */
  accepts(hash: string): boolean {
    let matches = 0;
    for (const known of this.#hashes) matches += Number(timingSafeEqual(bufferOf(known), bufferOf(hash)));
    return this.#isOn && (this.#needsNoPassword || matches > 0);
  }

  /** The account that these rules make of this one. Throws a RuleError. */
  with(words: readonly Bytes[], context: RuleContext): Account {
    const next = new Account(this.name, context);
    next.#isOn = this.#isOn;
    next.#needsNoPassword = this.#needsNoPassword;
    next.#hashes = new Set(this.#hashes);
    next.#sanitizing = this.#sanitizing;
    next.#selectors = this.#selectors.with(0, this.#selectors[0].clone());
    applyEach(words, (rule) => next.#apply(rule, context));
    if (next.line.length > RULES_BYTES_MAX) throw new RuleError("A user's rules can't be longer than 1 MiB");
    return next;
  }

  #apply(rule: Bytes, context: RuleContext): void {
    const word = rule.toLowerCase();
    if (word === 'on' || word === 'off') {
      this.#isOn = word === 'on';
    } else if (word === 'nopass' || word === 'resetpass') {
      this.#needsNoPassword = word === 'nopass';
      this.#hashes.clear();
    } else if (word === 'sanitize-payload' || word === 'skip-sanitize-payload') {
      this.#sanitizing = word;
    } else if (word === 'clearselectors') {
      this.#selectors.length = 1;
    } else if (word === 'reset') {
      for (const step of ['off', 'resetpass', 'sanitize-payload']) this.#apply(step, context);
      this.#selectors = [new Selector(context.table, context.hasAllChannels)];
    } else if (/^[<>#!]/.test(rule)) {
      this.#applyPassword(rule[0], rule.slice(1));
    } else if (rule !== '') {
      applyToSelectors(this.#selectors, rule, context);
    }
  }

  #applyPassword(sign: string, text: Bytes): void {
    const hash = sign === '>' || sign === '<' ? hashOf(text) : text;
    if (!HASH.test(hash)) {
      throw new RuleError(
        'The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters',
      );
    }
    if (sign === '>' || sign === '#') {
      this.#hashes.add(hash);
      this.#needsNoPassword = false;
    } else if (!this.#hashes.delete(hash)) {
      throw new RuleError('The password you are trying to remove from the user does not exist');
    }
  }
}

/** Rules for commands, keys, channels and databases alone, as a token carries them. Throws a RuleError. */
export function selectorsOf(rules: Bytes, table: CommandTable | undefined): Selector[] {
  const selectors = [new Selector(table)];
  applyEach(wordsOf(rules), (rule) => {
    if (/^([<>#!]|(on|off|nopass|resetpass|reset|clearselectors|(skip-)?sanitize-payload)$)/i.test(rule)) {
      throw new RuleError('Only rules for commands, keys and channels belong here, and none for passwords or accounts');
    }
    applyToSelectors(selectors, rule, { table, hasAllChannels: false });
  });
  return selectors;
}

function applyEach(words: readonly Bytes[], apply: (rule: Bytes) => void): void {
  const rules = joinSelectors(words);
  for (const [index, rule] of rules.entries()) {
    try {
      apply(rule);
    } catch (error) {
      if (error instanceof RuleError) error.rule = shownRule(rules, index);
      throw error;
    }
  }
}

/** Makes one rule of the words from an opening parenthesis to a closing one. */
function joinSelectors(words: readonly Bytes[]): Bytes[] {
  const rules: Bytes[] = [];
  for (let at = 0; at < words.length; at++) {
    const start = at;
    while (words[start].startsWith('(') && !words[at].endsWith(')')) {
      if (++at < words.length) continue;
      throw new RuleError(`Unmatched parenthesis in acl selector starting at '${shownRule(words, start)}'.`);
    }
    rules.push(words.slice(start, at + 1).join(' '));
  }
  return rules;
}

function applyToSelectors(selectors: Selector[], rule: Bytes, { table, hasAllChannels }: RuleContext): void {
  if (!rule.startsWith('(')) {
    selectors[0].apply(rule);
    return;
  }
  const inner = splitInline(rule.slice(1, -1));
  if (!inner) throw new RuleError(BAD_SYNTAX);
  const selector = new Selector(table, hasAllChannels);
  for (const each of inner) selector.apply(each);
  selectors.push(selector);
}

/** Inside a selector, quotes and a closing parenthesis would be read as syntax. */
function quotedInSelector(rule: Bytes): Bytes {
  return /["']|\)$/.test(rule) ? `"${rule.replace(/["\\]/g, '\\$&')}"` : rule;
}
