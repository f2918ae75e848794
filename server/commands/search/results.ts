// What searches and aggregates put around their rows in RESP3, which is also the form that views have.

import { type JsonTree, jsonOfReply } from '../../protocol/json.js';
import { MapReply, type Reply } from '../../protocol/reply.js';
import { type Bytes, flatCopy } from '../../structures/bytes.js';

export function resultsMap(total: number, rows: readonly Reply[]): MapReply {
  return new MapReply(['attributes', [], 'format', 'STRING', 'results', rows, 'total_results', total, 'warning', []]);
}

/** It is copied, since a view that kept a concatenation would keep each of its pieces. */
export function jsonOfResult(row: MapReply): Bytes {
  return flatCopy(jsonOfReply(row));
}

/** As `resultsMap`, around rows that are JSON already. */
export function resultsJson(total: number, rows: Bytes[]): JsonTree[] {
  return [
    '["attributes",[]]',
    '["format","STRING"]',
    ['"results"', rows],
    `["total_results",${total}]`,
    '["warning",[]]',
  ];
}
