// Which commands a selector allows. The rules are kept as they were given, and the last one that covers a command
// decides. So a command that is added later falls under the categories that were granted before it existed.

import { ACL_CATEGORIES, categoriesOf } from '../core/categories.js';
import type { Command } from '../core/command.js';
import type { CommandTable } from '../core/command-table.js';
import type { Bytes } from '../structures/bytes.js';
import { BAD_SYNTAX, RuleError } from './rule-error.js';

const UNKNOWN_NAME = 'Unknown command or category name in ACL';

/** Yes, no, or only with one of these first arguments. */
type Verdict = boolean | Set<Bytes>;

export class CommandRules {
  #startsFromAll = false;
  /** Whether each of `@read`, `get`, `config|get` and `select|0` is allowed. A repeated one moves to the end. */
  #rules = new Map<Bytes, boolean>();
  readonly #verdicts = new WeakMap<Command, Verdict>();
  #allowsARead = false;
  /** The table's, when `#allowsARead` was worked out. */
  #revision = -1;

  /** Without a table, the names of commands are taken on trust. */
  constructor(private readonly table: CommandTable | undefined) {}

  get allowsAll(): boolean {
    return this.#startsFromAll && ![...this.#rules.values()].includes(false);
  }

  get allowsARead(): boolean {
    if (this.table && this.#revision !== this.table.revision) {
      this.#revision = this.table.revision;
      this.#allowsARead = this.table.allWithSubcommands.some((each) => each.isReadonly && this.#verdictOn(each));
    }
    return this.#allowsARead;
  }

  get allowsAWrite(): boolean {
    return this.table?.allWithSubcommands.some((each) => each.isWrite && this.#verdictOn(each)) ?? false;
  }

  get words(): Bytes[] {
    const later = new Set<Bytes>();
    const words: Bytes[] = [];
    for (const [target, isAllowed] of [...this.#rules].reverse()) {
      // A rule for a command overrides the earlier ones for its subcommands and first arguments.
      if (!later.has(target.split('|', 1)[0])) words.push((isAllowed ? '+' : '-') + target);
      later.add(target);
    }
    return [this.#startsFromAll ? '+@all' : '-@all'].concat(words.reverse());
  }

  clone(): CommandRules {
    const copy = new CommandRules(this.table);
    copy.#startsFromAll = this.#startsFromAll;
    copy.#rules = new Map(this.#rules);
    return copy;
  }

  /** `target` is what follows the sign, in lower case. Call it before the first question. */
  apply(target: Bytes, isAllowed: boolean): void {
    if (target === '@all') {
      this.#startsFromAll = isAllowed;
      this.#rules.clear();
      return;
    }
    this.#check(target, isAllowed);
    this.#rules.delete(target);
    this.#rules.set(target, isAllowed);
  }

  allows(command: Command, firstArgument: Bytes | undefined): boolean {
    const verdict = this.#verdictOn(command);
    if (typeof verdict === 'boolean') return verdict;
    return firstArgument !== undefined && verdict.has(firstArgument.toLowerCase());
  }

  #check(target: Bytes, isAllowed: boolean): void {
    if (target.startsWith('@')) {
      if (!(this.table?.isAclTarget(target) ?? ACL_CATEGORIES.includes(target.slice(1))))
        throw new RuleError(UNKNOWN_NAME);
      return;
    }
    if (!this.table) return;
    const named = this.table.getByFullName(target);
    if (named?.spec.onlyWatches === true && !isAllowed) {
      throw new RuleError("A watch needs only the right to its query, so take away the query's command instead");
    }
    if (named || this.table.isAclTarget(target)) return;
    const bar = target.lastIndexOf('|');
    const command = isAllowed && bar > 0 ? this.table.getByFullName(target.slice(0, bar)) : undefined;
    if (command?.parent) throw new RuleError('Allowing first-arg of a subcommand is not supported');
    if (command && /\|$|[\s\0]/.test(target)) throw new RuleError(BAD_SYNTAX);
    if (!command || command.subcommands) throw new RuleError(UNKNOWN_NAME);
  }

  #verdictOn(command: Command): Verdict {
    let verdict = this.#verdicts.get(command);
    if (verdict === undefined) {
      verdict = this.#judge(command);
      this.#verdicts.set(command, verdict);
    }
    return verdict;
  }

  #judge(command: Command): Verdict {
    const targets = targetsOf(command);
    const withArgument = command.subcommands ? undefined : `${command.name}|`;
    let verdict: Verdict = this.#startsFromAll;
    for (const [target, isAllowed] of this.#rules) {
      if (targets.has(target)) {
        verdict = isAllowed;
      } else if (withArgument && verdict !== true && target.startsWith(withArgument)) {
        verdict ||= new Set<Bytes>();
        verdict.add(target.slice(withArgument.length));
      }
    }
    return verdict;
  }
}

const TARGETS = new WeakMap<Command, ReadonlySet<Bytes>>();

/** The names and categories that cover a command. Whatever covers a container covers its subcommands. */
function targetsOf(command: Command): ReadonlySet<Bytes> {
  let targets = TARGETS.get(command);
  if (!targets) {
    const inherited = command.parent ? targetsOf(command.parent) : [];
    targets = new Set([command.name, ...categoriesOf(command).map((category) => `@${category}`), ...inherited]);
    TARGETS.set(command, targets);
  }
  return targets;
}
