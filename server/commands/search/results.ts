// What searches and aggregates put around their rows in RESP3, which is also the form that views have.

import type { JsonTree } from '../../protocol/json.js';
import { MapReply, type Reply } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';

export function resultsMap(total: number, rows: readonly Reply[]): MapReply {
  return new MapReply(['attributes', [], 'format', 'STRING', 'results', rows, 'total_results', total, 'warning', []]);
}

/** The same, around rows that are JSON already. */
export function resultsJson(total: number, rows: Bytes[]): JsonTree[] {
  return [
    '["attributes",[]]',
    '["format","STRING"]',
    ['"results"', rows],
    `["total_results",${total}]`,
    '["warning",[]]',
  ];
}
