// A directive is a setting of Redis or Valkey that is none here. table.ts lists them.

import type { Objection, ValueType } from './value-types.js';

/** No real value is nearly as long. */
const VALUE_CHARS_MAX = 4096;

/** What decides whether a directive's promise is kept. */
export interface Circumstances {
  readonly appendonly: boolean;
  readonly clusterGroup?: string | undefined;
  readonly moduleDir?: string | undefined;
}

export interface Row {
  readonly type: ValueType;
  /** Its value until another is given. Unless it `isKept`, this is the only one that is true here. */
  readonly initial: string;
  /** Whether any other value is remembered and shown, though it changes nothing. */
  readonly isKept?: boolean;
  /** Values that would promise something, where the others are kept. They are treated as any that is not true here. */
  readonly except?: RegExp;
  /** What holds here whatever is asked for, as a clause. CONFIG SET refuses any other value with it. */
  readonly fact?: string;
  /** Whether another value also stops the start. Otherwise the fact is given in a warning. */
  readonly stopsStart?: boolean;
  /** Its true value, where that follows from our own settings. Undefined leaves it to the rest of the row. */
  readonly follows?: (circumstances: Circumstances) => string | undefined;
  /**
   * Where Redis limits its use. `start`: CONFIG SET cannot change it. `name`: patterns do not find it. `file`: CONFIG does
   * not know it.
   */
  readonly only?: 'start' | 'name' | 'file';
}

export class RedisDirective {
  constructor(
    readonly name: string,
    readonly row: Row,
  ) {}

  parse(text: string): string | Objection {
    if (text.length > VALUE_CHARS_MAX) return { objection: `argument must be at most ${VALUE_CHARS_MAX} characters` };
    return this.row.type(text);
  }

  valueIn(tuning: Readonly<Record<string, string>>): string {
    return tuning[this.name] ?? this.row.initial;
  }

  /** Whether the server can show this value without promising what it does not do. */
  canHold(value: string, circumstances: Circumstances): boolean {
    const fixed = this.fixedValueIn(circumstances);
    return fixed === undefined ? this.canKeep(value) : value === fixed;
  }

  canKeep(value: string): boolean {
    return this.row.isKept === true && !this.row.except?.test(value);
  }

  /** The one value that is true of this server, or undefined where any may be kept. */
  fixedValueIn(circumstances: Circumstances): string | undefined {
    return this.row.follows?.(circumstances) ?? (this.row.isKept ? undefined : this.row.initial);
  }
}
