import { type AnyQuery, isTyped, readResult } from '../commands/typed.js';
import { TidewatchError } from '../protocol/errors.js';
import type { Value } from '../protocol/values.js';
import type { WatchState } from './subscription.js';

/** Turns the states of the plain query into this one's. The same state gives the same object, and so does the same value. */
export function stateReaderOf(query: AnyQuery): (state: WatchState<Value>) => WatchState<unknown> {
  let given: WatchState<Value> | undefined;
  let value: unknown;
  let made: WatchState<unknown>;
  return (state) => {
    if (!isTyped(query) || state.value === undefined) return state;
    if (state.value !== given?.value) value = readResult(query, state.value);
    if (state !== given)
      made = value instanceof TidewatchError ? { status: 'failed', error: value } : { ...state, value };
    given = state;
    return Object.freeze(made);
  };
}
