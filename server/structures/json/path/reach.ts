// The parts of a document that a path looks at. An edit elsewhere leaves its matches as they were.

import { printString } from '../print.js';
import type { Step } from '../value.js';
import type { Segment, Selector, Test } from './syntax.js';

/** Stands for each item or member of a container, and for which of them there are. */
export const ANY_CHILD = null;
export type StepPattern = Step | typeof ANY_CHILD;

/** A value's `outline` is its type, and its size or its members' names. A scalar is all outline. */
export type Extent = 'whole' | 'outline';

export interface Reach {
  readonly steps: readonly StepPattern[];
  readonly extent: Extent;
}

/** A union of more names or indexes than fit into this many places counts as any child. */
const PLACES_MAX = 16;
/** A path with more counts as the whole document. */
const REACHES_MAX = 64;
/** A longer path counts as all of the value that it has come to by then. */
const STEPS_MAX = 32;

type Place = readonly StepPattern[];

/** `extent` is how much of each match is read. */
export function reachesOf(segments: readonly Segment[], extent: Extent): Reach[] {
  const reaches: Reach[] = [];
  addPath(reaches, [[]], segments, extent);
  return reaches.length > REACHES_MAX ? [{ steps: [], extent: 'whole' }] : reaches;
}

/** As a JSONPath, for people. */
export function textOfSteps(steps: readonly StepPattern[]): string {
  return `$${steps.map(textOfStep).join('')}`;
}

function textOfStep(step: StepPattern): string {
  if (typeof step !== 'string') return `[${step ?? '*'}]`;
  return /^\w+$/.test(step) ? `.${step}` : `[${printString(step)}]`;
}

function addPath(reaches: Reach[], starts: readonly Place[], segments: readonly Segment[], extent: Extent): void {
  let places = starts;
  const descent = segments.findIndex(({ descends }, at) => descends || (starts[0]?.length ?? 0) + at >= STEPS_MAX);
  for (const { selectors } of descent < 0 ? segments : segments.slice(0, descent)) {
    if (reaches.length > REACHES_MAX) break;
    const steps = selectors.map(stepOf);
    const isNarrow = !steps.includes(ANY_CHILD) && places.length * steps.length <= PLACES_MAX;
    places = places.flatMap((place) => (isNarrow ? steps : [ANY_CHILD]).map((step) => [...place, step]));
    for (const selector of selectors) if (selector.kind === 'filter') addTest(reaches, places, selector.test);
  }
  for (const steps of places) reaches.push({ steps, extent: descent < 0 ? extent : 'whole' });
  // All below is covered by now, but a filter down there can still look at the root.
  for (const { selectors } of descent < 0 ? [] : segments.slice(descent)) {
    for (const selector of selectors) if (selector.kind === 'filter') addTest(reaches, [], selector.test);
  }
}

function stepOf(selector: Selector): StepPattern {
  return selector.kind === 'name' ? selector.name : selector.kind === 'index' ? selector.index : ANY_CHILD;
}

function addTest(reaches: Reach[], places: readonly Place[], test: Test): void {
  if (test.kind === 'not') {
    addTest(reaches, places, test.test);
  } else if (test.kind === 'exists' || test.kind === 'compare') {
    const extent = test.kind === 'exists' ? 'outline' : 'whole';
    for (const operand of test.kind === 'exists' ? [test.operand] : [test.left, test.right]) {
      if (operand.kind !== 'literal')
        addPath(reaches, operand.kind === 'root' ? [[]] : places, operand.segments, extent);
    }
  } else {
    for (const each of test.tests) addTest(reaches, places, each);
  }
}
