// Which databases a selector allows: `alldbs`, `resetdbs` and `db=0,1`, as in Valkey.

import { INT32_MAX } from '../config/schema/types.js';
import type { Command } from '../core/command.js';
import { databaseNamedBy } from '../core/databases.js';
import type { Denial } from '../core/user.js';
import type { Args } from '../protocol/arguments.js';
import { DATABASE_COUNT } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import { BAD_SYNTAX, RuleError } from './rule-error.js';

/** It never changes: each rule replaces the one before. */
export class DatabaseRules {
  static readonly ALL = new DatabaseRules(undefined);

  /** Undefined for a rule of another kind. `word` is in lower case. Throws a RuleError. */
  static of(word: Bytes): DatabaseRules | undefined {
    if (word === 'alldbs') return DatabaseRules.ALL;
    if (word === 'resetdbs') return new DatabaseRules(new Set());
    if (!word.startsWith('db=')) return undefined;
    const indexes = word.slice('db='.length).split(',').map(parseIndex);
    return new DatabaseRules(new Set(indexes.sort((a, b) => a - b)));
  }

  private constructor(private readonly allowed: ReadonlySet<number> | undefined) {}

  get allowsAll(): boolean {
    return !this.allowed;
  }

  get word(): Bytes {
    if (!this.allowed) return 'alldbs';
    return this.allowed.size === 0 ? 'resetdbs' : `db=${[...this.allowed].join(',')}`;
  }

  allows(db: number): boolean {
    return this.allowed?.has(db) ?? true;
  }

  /** `db` is the selected one. */
  denialOf(command: Command, args: Args, db: number): Denial | undefined {
    if (!this.allowed) return undefined;
    const { databases } = command.spec;
    const denialAt = (index: number): Denial => ({
      reason: 'database',
      object: index === 0 ? (command.parent ?? command).name : args[index],
      // It is checked before the command, which has progress 0.
      progress: -1 / (index + 1),
    });
    if (databases === 'all') return this.#allowsEach ? undefined : denialAt(0);
    for (const index of databases?.(args) ?? []) {
      const named = databaseNamedBy(args[index]);
      if (named !== undefined && !this.allows(named)) return denialAt(index);
    }
    return command.usesDatabase && !this.allows(db) ? denialAt(0) : undefined;
  }

  get #allowsEach(): boolean {
    return Array.from({ length: DATABASE_COUNT }, (_, db) => db).every((db) => this.allows(db));
  }
}

/** As in Valkey, a rule may name a database that this server lacks. */
function parseIndex(text: Bytes): number {
  if (!/^[+-]?\d+$/.test(text)) throw new RuleError(BAD_SYNTAX);
  const index = Number(text);
  if (index < 0 || index > INT32_MAX) throw new RuleError('The provided database ID is out of range');
  return Math.abs(index);
}
