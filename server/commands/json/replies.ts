// JSON values as replies that are no JSON text.

import { INT64_MAX } from '../../protocol/numbers.js';
import { Double, MapReply, type Reply, ReplyError, Status } from '../../protocol/reply.js';
import { ROW_BYTES, STEP_NS, willAllocate, willWork } from '../../structures/allowance.js';
import { doubleOf, isNumber, JsonArray, type JsonValue, printJson } from '../../structures/json/index.js';
import type { Layout } from '../../structures/json/print.js';
import { isContainer, isInteger, type JsonNumber, type JsonObject } from '../../structures/json/value.js';

const [ARRAY_TAG, OBJECT_TAG, TRUE, FALSE] = ['[', '{', 'true', 'false'].map((text) => new Status(text));

/** JSON.GET's formats. `expand1` leaves strings and containers as JSON text. */
export type Expansion = 'expand' | 'expand1';

export function parseExpansion(word: string): Expansion | undefined {
  if (word === 'expand' || word === 'expand1') return word;
  if (word !== 'string') throw new ReplyError('wrong reply format');
  return undefined;
}

/** An integer of RESP is signed, so a greater one goes as a double. */
export function replyOfNumber(number: JsonNumber): Reply {
  return isInteger(number) && number <= INT64_MAX ? number : new Double(doubleOf(number));
}

/** As JSON.RESP gives it. */
export function taggedReplyOf(value: JsonValue): Reply {
  if (isContainer(value)) return itemsOf(value, [value instanceof JsonArray ? ARRAY_TAG : OBJECT_TAG], taggedReplyOf);
  if (typeof value === 'boolean') return value ? TRUE : FALSE;
  return isNumber(value) ? replyOfNumber(value) : value;
}

export function expanded(value: JsonValue, expansion: Expansion, layout: Layout): Reply {
  if (isNumber(value)) return replyOfNumber(value);
  if (value === null || typeof value === 'boolean') return value;
  if (expansion === 'expand1') return printJson(value, layout);
  if (typeof value === 'string') return value;
  const items = itemsOf(value, [], (child) => expanded(child, expansion, layout));
  return value instanceof JsonArray ? items : new MapReply(items);
}

/** Adds an array's items to `items`, or an object's names and values in turn. */
function itemsOf(container: JsonArray | JsonObject, items: Reply[], convert: (value: JsonValue) => Reply): Reply[] {
  willAllocate((container.size + 1) * ROW_BYTES);
  willWork((container.size + 1) * 4 * STEP_NS);
  container.every((child: JsonValue, step: string | number) => {
    if (typeof step === 'string') items.push(step);
    items.push(convert(child));
    return true;
  });
  return items;
}
