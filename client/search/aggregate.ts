import type { Commander } from '../commander.js';
import type { TypedQuery } from '../commands/typed.js';
import type { Argument, Query, Value } from '../protocol/values.js';
import type { Condition } from './conditions.js';
import type { Expression } from './expressions.js';
import type { Flat, Use } from './fields.js';
import { property, type Reducer, type Yield } from './reducers.js';
import { type Kind, type KindsByName, type Rows, recordOf, rowsReader } from './results.js';
import { numeral, Parameters } from './syntax.js';

export type AggregateResult<Row> = Rows<Row>;

type Step = (parameters: Parameters) => Argument[];
type Name<Known> = keyof Known & string;
type NumberName<Known> = { [K in Name<Known>]-?: Extract<Known[K], number> extends never ? never : K }[Name<Known>];
type With<Row, More> = Flat<Omit<Row, keyof More> & More>;
type AnyReducer<Known> = Reducer<NumberName<Known>, Name<Known>, Yield, Name<Known>>;
/** A missing value is a group's null. */
type Grouped<T> = undefined extends T ? NonNullable<T> | null : T;
type Reduced<Known, R> =
  R extends Reducer<string, infer Field extends Name<Known>, infer Gives, string>
    ? { number: number; value: Grouped<Known[Field]>; list: readonly NonNullable<Known[Field]>[] }[Gives]
    : never;
type GroupRow<Known, By extends keyof Known, Reducers> = With<
  { readonly [K in By]-?: Grouped<Known[K]> },
  { readonly [K in keyof Reducers]: Reduced<Known, Reducers[K]> }
>;

export interface Pipeline {
  readonly index: string;
  readonly where: Condition<Use>;
  readonly steps: readonly Step[];
  readonly kinds: KindsByName;
  /**
   * What the steps since the last group have done. The server makes one step of a sort and a limit, at the place of the
   * first. So where that would change their meaning, the second is refused.
   */
  readonly arranged?: 'sorted' | 'sorted, then filtered' | 'limited' | undefined;
}

/** More rows than a server can hold. */
const ALL_ROWS = 2 ** 32 - 1;

/** Each step gives a new aggregate. `Row` is what its result has, and `Known` what the next step may name. */
export class Aggregate<Known, Row> implements TypedQuery<AggregateResult<Row>> {
  readonly #pipeline: Pipeline;
  readonly read: (result: Value) => AggregateResult<Row>;

  constructor(pipeline: Pipeline) {
    this.#pipeline = pipeline;
    this.read = rowsReader((row) => recordOf(row, pipeline.kinds) as Row);
  }

  get query(): Query {
    const { index, where, steps } = this.#pipeline;
    const parameters = new Parameters();
    const start = ['FT.AGGREGATE', index, where.write(parameters)];
    return [...start, ...steps.flatMap((step) => step(parameters)), ...parameters.args];
  }

  get form(): string {
    return JSON.stringify([...this.#pipeline.kinds]);
  }

  load<Field extends Name<Known>>(...fields: Field[]): Aggregate<Known, With<Row, Readonly<Pick<Known, Field>>>> {
    return this.#with(() => ['LOAD', fields.length, ...fields.map(property)]);
  }

  apply<As extends string, T>(
    name: As,
    expression: Expression<T>,
  ): Aggregate<With<Known, Record<As, T>>, With<Row, Readonly<Record<As, T>>>> {
    const kinds = new Map(this.#pipeline.kinds).set(name, expression.kind);
    return this.#with((parameters) => ['APPLY', expression.write(parameters), 'AS', name], { kinds });
  }

  filter(expression: Expression): Aggregate<Known, Row> {
    const arranged = this.#pipeline.arranged === 'sorted' ? 'sorted, then filtered' : this.#pipeline.arranged;
    return this.#with((parameters) => ['FILTER', expression.write(parameters)], { arranged });
  }

  /** Without fields, all rows are one group. */
  groupBy<By extends Name<Known> = never, Reducers extends Record<string, AnyReducer<Known>> = Record<never, never>>(
    fields: By | readonly By[],
    reducers?: Reducers,
  ): Aggregate<GroupRow<Known, By, Reducers>, GroupRow<Known, By, Reducers>> {
    const by = [fields].flat() as string[];
    const named = Object.entries(reducers ?? {});
    const kindOf = (field = ''): Kind => this.#pipeline.kinds.get(field) ?? 'string';
    const kinds = new Map(by.map((field) => [field, kindOf(field)]));
    for (const [as, { gives, field }] of named) kinds.set(as, gives === 'number' ? 'number' : kindOf(field));
    const reduces = named.flatMap(([as, { name, args }]) => ['REDUCE', name, args.length, ...args, 'AS', as]);
    const args = ['GROUPBY', by.length, ...by.map(property), ...reduces];
    return this.#with(() => args, { kinds, arranged: undefined });
  }

  /** As in `sortBy({ count: 'desc', name: 'asc' })`. Unlike a bare SORTBY, which gives ten rows, it keeps them all. */
  sortBy(order: Name<Known> | { readonly [Field in Name<Known>]?: 'asc' | 'desc' }): Aggregate<Known, Row> {
    if (this.#pipeline.arranged) throw new TypeError('sortBy cannot follow sortBy or limit');
    const keys = typeof order === 'string' ? [[order, 'asc']] : Object.entries(order).filter(([, way]) => way);
    const args = keys.flatMap(([field, way]) => [property(field as string), way === 'desc' ? 'DESC' : 'ASC']);
    return this.#with(() => ['SORTBY', args.length, ...args, 'MAX', ALL_ROWS], { arranged: 'sorted' });
  }

  limit(count: number, offset = 0): Aggregate<Known, Row> {
    const { arranged } = this.#pipeline;
    if (arranged === 'limited') throw new TypeError('limit cannot follow limit');
    if (arranged === 'sorted, then filtered') throw new TypeError('filter must come before sortBy, or after limit');
    return this.#with(() => ['LIMIT', numeral(offset), numeral(count)], { arranged: 'limited' });
  }

  /** Reads the rows through a cursor, as they were at the start. Leaving the loop deletes the cursor. */
  async *pages(db: Commander, rowsPerPage = 1000): AsyncGenerator<readonly Row[], void> {
    const { index } = this.#pipeline;
    let next: Query = [...this.query, 'WITHCURSOR', 'COUNT', numeral(rowsPerPage)];
    let cursor = 0;
    try {
      do {
        const [reply, id] = (await db.command(next)) as [Value, number];
        cursor = id;
        next = ['FT.CURSOR', 'READ', index, cursor];
        const { rows } = this.read(reply);
        if (rows.length > 0) yield rows;
      } while (cursor !== 0);
    } finally {
      // A cursor that cannot be deleted ends after its idle time.
      if (cursor !== 0) await db.command('FT.CURSOR', 'DEL', index, cursor).catch(() => {});
    }
  }

  #with<NextKnown, NextRow>(step: Step, changes?: Partial<Pipeline>): Aggregate<NextKnown, NextRow> {
    return new Aggregate({ ...this.#pipeline, ...changes, steps: [...this.#pipeline.steps, step] });
  }
}
