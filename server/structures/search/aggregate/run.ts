// Runs a plan. Each function throws an ExpressionError where an expression fails on a row.

import { ITEM_BYTES, ROW_BYTES, STEP_NS, willAllocate, willSort, willWork } from '../../allowance.js';
import type { IndexedDocument } from '../document.js';
import { isTrue } from '../expression/value.js';
import { Groups } from './groups.js';
import type { Source } from './loaders.js';
import { arrange, type Rows } from './order.js';
import type { AggregatePlan, Stage, Step } from './plan.js';
import { type Row, rowOfDocument } from './row.js';

const ROW_STEP_NS = 4 * STEP_NS;

/** Fills in the row's values. False where a FILTER drops the row. */
export function takeSteps(steps: readonly Step[], row: Row, source: Source): boolean {
  willWork((1 + steps.length) * ROW_STEP_NS);
  for (const step of steps) {
    if (step.kind === 'load') row.values[step.column] = row.document && step.loader.load(row.document, source);
    else if (step.kind === 'apply') row.values[step.column] = step.evaluate(row);
    else if (!isTrue(step.evaluate(row))) return false;
  }
  return true;
}

function* passing(steps: readonly Step[], rows: Iterable<Row>, source: Source): Iterable<Row> {
  for (const row of rows) if (takeSteps(steps, row, source)) yield row;
}

/** The stages are a plan's, or those after one of its GROUPBYs. The rows are changed. */
export function runStages(stages: readonly Stage[], input: Iterable<Row>, source: Source): Rows {
  let rows = input;
  let total: number | undefined;
  for (const { steps, end } of stages) {
    rows = passing(steps, rows, source);
    if (end?.kind === 'arrange') ({ total, rows } = arrange(end, rows));
    if (end?.kind !== 'group') continue;
    const groups = new Groups(end, () => end.reducers.map((reducer) => reducer.start(source.random)));
    for (const row of rows) {
      willWork(end.reducers.length * ROW_STEP_NS);
      groups.add(row);
    }
    rows = groups.rows();
    total = undefined;
  }
  const result: Row[] = [];
  for (const row of rows) {
    willAllocate(ROW_BYTES * (1 + row.values.length));
    result.push(row);
  }
  return { total: total ?? result.length, rows: result };
}

function inKeyOrder(documents: Iterable<IndexedDocument>): IndexedDocument[] {
  const sorted: IndexedDocument[] = [];
  for (const document of documents) {
    willAllocate(ITEM_BYTES);
    sorted.push(document);
  }
  willSort(sorted.length);
  return sorted.sort((a, b) => (a.key < b.key ? -1 : 1));
}

function* rowsOf(documents: Iterable<IndexedDocument>): Iterable<Row> {
  for (const document of documents) yield rowOfDocument(document);
}

/** The documents may come in any order. Where that would show in the result, they are taken in the order of their keys. */
export function runAggregate({ stages }: AggregatePlan, documents: Iterable<IndexedDocument>, source: Source): Rows {
  const { end } = stages[0];
  const showsOrder = !end || (end.kind === 'group' && end.reducers.some((reducer) => !reducer.startReversible));
  return runStages(stages, rowsOf(showsOrder ? inKeyOrder(documents) : documents), source);
}
