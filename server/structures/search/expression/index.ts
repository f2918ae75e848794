// Compiles an expression of APPLY or FILTER into a function of a row. The caller says what a row is.

import { enforce, STEP_NS, willWork } from '../../allowance.js';
import type { Bytes } from '../../bytes.js';
import type { ExpressionFunction } from './function.js';
import { GEO_FUNCTIONS } from './geo-functions.js';
import { NUMBER_FUNCTIONS } from './number-functions.js';
import { OPERATIONS } from './operators.js';
import { type Expression, type Operator, parseExpression } from './parser.js';
import { TEXT_FUNCTIONS } from './text-functions.js';
import { TIME_FUNCTIONS } from './time-functions.js';
import { ExpressionError, excerptOf, isList, isTrue, numberOf, type Value } from './value.js';

export { ExpressionError, type Value } from './value.js';

/** What the names in an expression mean. It is asked while the expression is compiled, and never later. */
export interface Scope<Row> {
  /** How to read `@name` from a row, which may lack it. Throw an ExpressionError for a name that no row can have. */
  property(name: Bytes): (row: Row) => Value | undefined;
  /** The values of `$name`. */
  readonly parameters?: ReadonlyMap<Bytes, Bytes>;
  /** How to read the list of the query's words that a row's document has. */
  matchedTerms?(): (row: Row) => Value | undefined;
}

/** It throws an ExpressionError where the row lacks a property or has a value of the wrong kind. */
export type Evaluate<Row> = (row: Row) => Value;

const FUNCTIONS = new Map<string, ExpressionFunction>(
  Object.entries({ ...NUMBER_FUNCTIONS, ...TEXT_FUNCTIONS, ...TIME_FUNCTIONS, ...GEO_FUNCTIONS }),
);
const MATCHED_TERMS_MAX = 100;
const NODE_NS = 3 * STEP_NS;

function checkArity(name: string, count: number, [least, most]: ExpressionFunction['arity']): void {
  if (count >= least && count <= most) return;
  const wanted = least === most ? least : most === Infinity ? `at least ${least}` : `between ${least} and ${most}`;
  throw new ExpressionError(`Function '${name}' expects ${wanted} arguments, but got ${count}`);
}

class Compiler<Row> {
  nodes = 0;

  constructor(private readonly scope: Scope<Row>) {}

  compile(expression: Expression): Evaluate<Row> {
    this.nodes++;
    switch (expression.kind) {
      case 'literal':
        return () => expression.value;
      case 'parameter': {
        const value = this.scope.parameters?.get(expression.name);
        if (value === undefined) throw new ExpressionError(`No such parameter \`${excerptOf(expression.name)}\``);
        return () => value;
      }
      case 'property':
        return this.#property(expression.name);
      case 'not': {
        const operand = this.compile(expression.operand);
        return (row) => Number(!isTrue(operand(row)));
      }
      case 'call':
        return this.#call(expression.name, expression.operands);
      case 'chain': {
        const first = this.compile(expression.first);
        const links = expression.rest.map(([operator, right]) => this.#link(operator, this.compile(right)));
        return (row) => {
          let value = first(row);
          for (const link of links) value = link(value, row);
          return value;
        };
      }
    }
  }

  #link(operator: Operator, right: Evaluate<Row>): (left: Value, row: Row) => Value {
    if (operator === '&&') return (left, row) => Number(isTrue(left) && isTrue(right(row)));
    if (operator === '||') return (left, row) => Number(isTrue(left) || isTrue(right(row)));
    const operate = OPERATIONS[operator];
    return (left, row) => operate(left, right(row));
  }

  #property(name: Bytes): Evaluate<Row> {
    const read = this.scope.property(name);
    return (row) => {
      const value = read(row);
      if (value !== undefined) return value;
      throw new ExpressionError(
        `Could not find the value for a parameter name, consider using EXISTS if applicable for ${excerptOf(name)}`,
      );
    };
  }

  /** The first three are not in the table, since they need more than the values of their arguments. */
  #call(written: string, operands: readonly Expression[]): Evaluate<Row> {
    const name = written.toLowerCase();
    if (name === 'exists') {
      checkArity(name, operands.length, [1, 1]);
      const [operand] = operands;
      const read = operand.kind === 'property' ? this.scope.property(operand.name) : this.compile(operand);
      return (row) => Number((read(row) ?? null) !== null);
    }
    if (name === 'case') {
      checkArity(name, operands.length, [3, 3]);
      const [condition, ifTrue, ifFalse] = operands.map((operand) => this.compile(operand));
      return (row) => (isTrue(condition(row)) ? ifTrue(row) : ifFalse(row));
    }
    if (name === 'matched_terms') {
      checkArity(name, operands.length, [0, 1]);
      const wanted = operands.length > 0 ? this.compile(operands[0]) : () => null;
      const read = this.scope.matchedTerms?.();
      return (row) => {
        const terms = read?.(row);
        const count = numberOf(wanted(row)) ?? 0;
        if (!isList(terms) || terms.length === 0) return null;
        return terms.slice(0, count >= 1 ? Math.min(count, MATCHED_TERMS_MAX) : MATCHED_TERMS_MAX);
      };
    }
    const found = FUNCTIONS.get(name);
    if (!found) throw new ExpressionError(`Unknown function name '${excerptOf(written)}'`);
    checkArity(name, operands.length, found.arity);
    const evaluators = operands.map((operand) => this.compile(operand));
    return (row) => {
      const values = evaluators.map((evaluate) => evaluate(row));
      return found.run(values, name);
    };
  }
}

/** Throws an ExpressionError for a source that is no expression. */
export function compileExpression<Row>(source: Bytes, scope: Scope<Row>): Evaluate<Row> {
  const compiler = new Compiler(scope);
  const evaluate = compiler.compile(parseExpression(source));
  const nanoseconds = compiler.nodes * NODE_NS;
  return (row) => {
    willWork(nanoseconds);
    return evaluate(row);
  };
}

/**
 * For an index's FILTER, which is asked in the middle of a commit and must then not throw. A row on which the
 * expression fails does not pass, and no allowance can stop it.
 */
export function compileIndexFilter<Row>(source: Bytes, scope: Scope<Row>): (row: Row) => boolean {
  const evaluate = compileExpression(source, scope);
  return (row) => {
    const allowance = enforce(undefined);
    try {
      return isTrue(evaluate(row));
    } catch (error) {
      if (error instanceof ExpressionError) return false;
      throw error;
    } finally {
      enforce(allowance);
    }
  };
}
