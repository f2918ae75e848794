// Follows a path through a document, depth first, in the order in which RedisJSON gives the matches.

import { isEqual, lookUp, orderOf } from '../compare.js';
import { StepCounter } from '../limits.js';
import { indexIn, isContainer, JsonArray, JsonObject, type JsonValue, type Step } from '../value.js';
import { Patterns } from './patterns.js';
import type { Operand, Operator, Segment, Selector, Test } from './syntax.js';

/** Hears of a match, and returns whether to go on. `location` is valid only during the call. */
export type Visit = (value: JsonValue, location: readonly Step[]) => boolean;

export class Evaluation {
  readonly steps = new StepCounter();
  readonly #location: Step[] = [];
  #patterns: Patterns | undefined;

  constructor(private readonly root: JsonValue) {}

  /** Applies the segments from `at` on. Returns false once `visit` has. */
  follow(segments: readonly Segment[], at: number, value: JsonValue, visit: Visit): boolean {
    this.steps.take(1);
    if (at === segments.length) return visit(value, this.#location);
    const { descends, selectors } = segments[at];
    for (const selector of selectors) if (!this.#select(selector, segments, at + 1, value, visit)) return false;
    if (!descends || !isContainer(value)) return true;
    return value.every((child: JsonValue, step: Step) => this.#enter(step, segments, at, child, visit));
  }

  #enter(step: Step, segments: readonly Segment[], at: number, child: JsonValue | undefined, visit: Visit): boolean {
    if (child === undefined) return true;
    this.#location.push(step);
    const goesOn = this.follow(segments, at, child, visit);
    this.#location.pop();
    return goesOn;
  }

  #select(selector: Selector, segments: readonly Segment[], next: number, value: JsonValue, visit: Visit): boolean {
    this.steps.take(1);
    switch (selector.kind) {
      case 'name': {
        const child = value instanceof JsonObject ? lookUp(value, selector.name, this.steps) : undefined;
        return this.#enter(selector.name, segments, next, child, visit);
      }
      case 'index': {
        if (!(value instanceof JsonArray)) return true;
        const index = indexIn(value, selector.index);
        return this.#enter(index, segments, next, value.at(index), visit);
      }
      case 'slice': {
        if (!(value instanceof JsonArray)) return true;
        const end = indexIn(value, selector.end);
        for (let index = indexIn(value, selector.start); index < end; index += selector.step) {
          if (!this.#enter(index, segments, next, value.at(index), visit)) return false;
        }
        return true;
      }
      case 'all':
        return (
          !isContainer(value) ||
          value.every((child: JsonValue, step: Step) => this.#enter(step, segments, next, child, visit))
        );
      case 'filter':
        // RedisJSON tests a value that has no children itself.
        if (!isContainer(value)) return !this.#holds(selector.test, value) || this.follow(segments, next, value, visit);
        return value.every(
          (child: JsonValue, step: Step) =>
            !this.#holds(selector.test, child) || this.#enter(step, segments, next, child, visit),
        );
    }
  }

  #holds(test: Test, current: JsonValue): boolean {
    this.steps.take(1);
    switch (test.kind) {
      case 'and':
        return test.tests.every((each) => this.#holds(each, current));
      case 'or':
        return test.tests.some((each) => this.#holds(each, current));
      case 'not':
        return !this.#holds(test.test, current);
      case 'exists':
        return this.#firstValues(test.operand, current, 1).length > 0;
      case 'compare':
        return this.#compare(test.operator, this.#onlyValue(test.left, current), this.#onlyValue(test.right, current));
    }
  }

  #compare(operator: Operator, a: JsonValue | undefined, b: JsonValue | undefined): boolean {
    switch (operator) {
      case '==':
        return isEqual(a, b, this.steps, 'equal-integers');
      case '!=':
        return !isEqual(a, b, this.steps, 'equal-integers');
      case '<':
        return orderOf(a, b, this.steps) < 0;
      case '<=':
        return orderOf(a, b, this.steps) <= 0;
      case '>':
        return orderOf(a, b, this.steps) > 0;
      case '>=':
        return orderOf(a, b, this.steps) >= 0;
      case '=~':
        this.#patterns ??= new Patterns(this.steps);
        return typeof a === 'string' && typeof b === 'string' && this.#patterns.test(b, a);
    }
  }

  /** An operand with no match or with several equals nothing. */
  #onlyValue(operand: Operand, current: JsonValue): JsonValue | undefined {
    const values = this.#firstValues(operand, current, 2);
    return values.length === 1 ? values[0] : undefined;
  }

  #firstValues(operand: Operand, current: JsonValue, count: number): JsonValue[] {
    if (operand.kind === 'literal') return [operand.value];
    const values: JsonValue[] = [];
    const start = operand.kind === 'root' ? this.root : current;
    this.follow(operand.segments, 0, start, (value) => values.push(value) < count);
    return values;
  }
}
