// The rows of FT.AGGREGATE. Every value is a string, a null or a list of those.

import { ByProtocol, MapReply, type Reply } from '../../protocol/reply.js';
import { ITEM_BYTES, ROW_BYTES, willAllocate } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import type { AggregatePlan, Row } from '../../structures/search/aggregate/index.js';
import { formatNumber, isList, type Value } from '../../structures/search/expression/value.js';

import { resultsMap } from './results.js';

/** The arrays and maps around one row in RESP3. */
const ROW_REPLY_BYTES = 4 * ROW_BYTES;

function replyOfValue(value: Value): Reply {
  if (!isList(value)) return typeof value === 'number' ? formatNumber(value) : value;
  willAllocate(value.length * ROW_BYTES);
  return value.map(replyOfValue);
}

/** Names and values alternate. A property that the row lacks is left out. */
export function fieldsOfRow({ columns, wholeColumn }: AggregatePlan, { values }: Row): Reply[] {
  const whole = (wholeColumn === undefined ? [] : values[wholeColumn]) as readonly Bytes[];
  willAllocate(ROW_BYTES * (1 + columns.size) + ITEM_BYTES * whole.length);
  const fields: Reply[] = [];
  for (let at = 0; at < whole.length; at += 2) if (!columns.has(whole[at])) fields.push(whole[at], whole[at + 1]);
  for (const [name, column] of columns) {
    const value = values[column];
    if (value !== undefined) fields.push(name, replyOfValue(value));
  }
  return fields;
}

/** One row in RESP3. In RESP2 it is the fields themselves. */
export function resp3RowOf(fields: readonly Reply[]): MapReply {
  return new MapReply(['extra_attributes', new MapReply(fields), 'values', []]);
}

export function aggregateReply(total: number, rows: readonly (readonly Reply[])[]): Reply {
  willAllocate(rows.length * ROW_REPLY_BYTES);
  const results = rows.map(resp3RowOf);
  return new ByProtocol([total, ...rows], resultsMap(total, results));
}
