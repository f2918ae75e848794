import type { Budget } from '../budgets/budget.js';
import type { ReplyError } from '../protocol/reply.js';

const [QUOTE, BACKSLASH, COMMA, OPEN_ARRAY, OPEN_OBJECT] = Buffer.from('"\\,[{');
/** About what it takes to parse one value, and to check it. */
const VALUE_NS = 500;

/** Parsing cannot be stopped, so a visitor's JSON is refused beforehand where it has too many values. */
export function refusalOfJson(budget: Budget | undefined, json: string): ReplyError | undefined {
  if (!budget?.isTooLong(json.length * VALUE_NS)) return undefined;
  let [count, isInString] = [0, false];
  for (let at = 0; at < json.length; at++) {
    const code = json.charCodeAt(at);
    if (code === QUOTE) isInString = !isInString;
    else if (isInString && code === BACKSLASH) at++;
    else if (!isInString && (code === COMMA || code === OPEN_ARRAY || code === OPEN_OBJECT)) count++;
  }
  return budget.isTooLong(count * VALUE_NS) ? budget.refuse('request') : undefined;
}
