// Turns the clauses of FT.AGGREGATE into a plan, in which properties are numbered columns.
//
// A plan is a list of stages. A stage takes its rows one at a time through some steps, and then groups or sorts them all.
// A property is loaded just before the first step that reads it. So one that only the reply shows is loaded for the
// rows that are left at the end, and one that a GROUPBY drops unread is never loaded.

import type { Bytes } from '../../bytes.js';
import { compileExpression, type Evaluate, type Scope } from '../expression/index.js';
import { ExpressionError, excerptOf } from '../expression/value.js';
import type { Schema } from '../schema.js';
import { type Clause, isRandom } from './clauses.js';
import type { Grouping } from './groups.js';
import { impliedLoader, type Loader, loaderOf, SCORE_LOADER, SCORE_PROPERTY, wholeLoader } from './loaders.js';
import type { Arrangement } from './order.js';
import { parseReducer } from './reducers.js';
import type { Row } from './row.js';

export type Step =
  | { readonly kind: 'load'; readonly column: number; readonly loader: Loader }
  | { readonly kind: 'apply'; readonly column: number; readonly evaluate: Evaluate<Row> }
  | { readonly kind: 'filter'; readonly evaluate: Evaluate<Row> };

export interface Stage {
  readonly steps: readonly Step[];
  /** Only the last stage has none. */
  readonly end: Grouping | Arrangement | undefined;
}

export interface AggregatePlan {
  /** The first one takes the documents. */
  readonly stages: readonly Stage[];
  /** The columns of the result, by name. */
  readonly columns: ReadonlyMap<Bytes, number>;
  /** The column of `LOAD *`, if the result has it. */
  readonly wholeColumn: number | undefined;
  /** What its loaders read. With `document` alone, a write that changes no indexed value cannot change the result. */
  readonly reads: ReadonlySet<Loader['reads']>;
  /** False with RANDOM_SAMPLE. Any other plan gives the same result for the same data. */
  readonly isDeterministic: boolean;
}

export interface PlanOptions extends Omit<Scope<Row>, 'property'> {
  /** ADDSCORES. */
  readonly addsScores?: boolean;
}

export const COLUMNS_MAX = 1024;

type ClauseOf<Kind> = Extract<Clause, { kind: Kind }>;

class Planner {
  readonly #stages: Stage[] = [];
  readonly #reads = new Set<Loader['reads']>();
  /** The columns that no step has read yet. */
  readonly #unloaded = new Map<number, Loader>();
  #steps: Step[] = [];
  #columns = new Map<Bytes, number>();
  #width = 0;
  #wholeColumn: number | undefined;
  #isGrouped = false;

  constructor(
    private readonly schema: Schema,
    private readonly options: PlanOptions,
  ) {
    if (options.addsScores) this.#declare(SCORE_PROPERTY, SCORE_LOADER);
  }

  add(clause: Clause): void {
    if (clause.kind === 'load' || clause.kind === 'load-all') this.#addLoad(clause);
    else if (clause.kind === 'group') this.#addGroup(clause);
    else if (clause.kind === 'arrange') this.#addArrange(clause);
    else this.#addExpression(clause);
  }

  finish(): Omit<AggregatePlan, 'isDeterministic'> {
    for (const [column, loader] of [...this.#unloaded]) {
      this.#unloaded.set(column, loader.forReply ?? loader);
      this.#load(column);
    }
    this.#endStage(undefined);
    return { stages: this.#stages, columns: this.#columns, wholeColumn: this.#wholeColumn, reads: this.#reads };
  }

  #addLoad(clause: ClauseOf<'load' | 'load-all'>): void {
    if (this.#isGrouped) throw new ExpressionError('LOAD cannot be applied after projectors or reducers');
    if (clause.kind === 'load') {
      for (const { path, name } of clause.fields) {
        // A score that ADDSCORES gave is no field to look for.
        if (path !== SCORE_PROPERTY || !this.#columns.has(name)) this.#declare(name, loaderOf(this.schema, path));
      }
    } else {
      this.#wholeColumn ??= this.#width++;
      this.#unloaded.set(this.#wholeColumn, wholeLoader(this.schema));
    }
  }

  #addExpression(clause: ClauseOf<'apply' | 'filter'>): void {
    const evaluate = compileExpression<Row>(clause.expression, {
      ...this.options,
      property: (name) => {
        const column = this.#read(name, (shown) => `Property \`${shown}\` not loaded nor in pipeline`);
        return (row) => row.values[column];
      },
    });
    this.#steps.push(
      clause.kind === 'apply'
        ? { kind: 'apply', column: this.#declare(clause.name), evaluate }
        : { kind: 'filter', evaluate },
    );
  }

  #addArrange({ by = [], offset, count }: ClauseOf<'arrange'>): void {
    const keys = by.map(({ name, isDescending }) => ({
      column: this.#read(name, (shown) => `Property \`${shown}\` not loaded nor in schema`),
      isDescending,
    }));
    this.#endStage({ kind: 'arrange', by: keys, offset, count });
  }

  #addGroup({ by, reduces }: ClauseOf<'group'>): void {
    const columns = by.map((name) => this.#read(name, (shown) => `No such property \`${shown}\``));
    const columnOf = (name: Bytes): number =>
      this.#read(name, (shown) => `Property \`${shown}\` not present in document or pipeline`);
    const reducers = reduces.map(({ reducer, args }) => parseReducer(reducer, args, columnOf));
    this.#endStage({ kind: 'group', by: columns, reducers });

    this.#isGrouped = true;
    this.#unloaded.clear();
    this.#columns = new Map();
    this.#width = 0;
    this.#wholeColumn = undefined;
    for (const name of [...by, ...reduces.map((reduce) => reduce.name)]) {
      if (this.#columns.has(name))
        throw new ExpressionError(`Property \`${excerptOf(name)}\` specified more than once`);
      this.#declare(name);
    }
  }

  #endStage(end: Stage['end']): void {
    this.#stages.push({ steps: this.#steps, end });
    this.#steps = [];
  }

  /** A name that is there already keeps its column, and gets a new value. */
  #declare(name: Bytes, loader?: Loader): number {
    const column = this.#columns.get(name) ?? this.#width++;
    if (this.#width > COLUMNS_MAX) throw new ExpressionError(`A row can have at most ${COLUMNS_MAX} properties`);
    this.#columns.set(name, column);
    if (loader) this.#unloaded.set(column, loader);
    else this.#unloaded.delete(column);
    return column;
  }

  /** The column of a property that the next step reads. */
  #read(name: Bytes, messageOf: (shown: Bytes) => string): number {
    let column = this.#columns.get(name);
    if (column === undefined) {
      const loader = this.#isGrouped ? undefined : this.#loaderOfUnloaded(name);
      if (!loader) throw new ExpressionError(messageOf(excerptOf(name)));
      column = this.#declare(name, loader);
    }
    this.#load(column);
    return column;
  }

  /** After `LOAD *`, a step may name any field of a hash. */
  #loaderOfUnloaded(name: Bytes): Loader | undefined {
    return this.#wholeColumn === undefined ? impliedLoader(this.schema, name) : loaderOf(this.schema, name);
  }

  #load(column: number): void {
    const loader = this.#unloaded.get(column);
    if (!loader) return;
    this.#unloaded.delete(column);
    this.#reads.add(loader.reads);
    this.#steps.push({ kind: 'load', column, loader });
  }
}

/** Throws an ExpressionError for a fault in a clause, or a JsonError for a bad path. */
export function planAggregate(clauses: readonly Clause[], schema: Schema, options: PlanOptions = {}): AggregatePlan {
  const planner = new Planner(schema, options);
  for (const clause of clauses) planner.add(clause);
  return { ...planner.finish(), isDeterministic: !isRandom(clauses) };
}
