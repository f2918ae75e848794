// The rows of FT.SEARCH. Their content comes from the keys, through the reads that any command uses.

import { formatGeneral } from '../../protocol/numbers.js';
import { ByProtocol, Double, MapReply, type Reply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ITEM_BYTES, ROW_BYTES, willAllocate, willLookUp } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { HASH, type ReadonlyHash } from '../../structures/hash.js';
import { JSON_DOCUMENT, type JsonValue, printJson, type ReadonlyJsonDocument } from '../../structures/json/index.js';
import { WholeFloat } from '../../structures/json/value.js';
import type { IndexedDocument } from '../../structures/search/document.js';
import { highlighted } from '../../structures/search/query/highlight.js';
import type { Field } from '../../structures/search/schema.js';
import { resultsMap } from './results.js';
import type { Column, SearchRequest } from './search-request.js';

/** One row, in both protocols. In RESP2 its items stand in the reply itself, with no array around them. */
export interface RowReply {
  readonly resp2: readonly Reply[];
  readonly resp3: MapReply;
}

/** A key's value, by the type that its index is for. */
interface Stored {
  readonly hash?: ReadonlyHash | undefined;
  readonly json?: ReadonlyJsonDocument | undefined;
}

/** The arrays and maps of one row's two forms. */
const ROW_REPLY_BYTES = 8 * ROW_BYTES;

/** `score` is used under WITHSCORES. */
export function rowReply(
  request: SearchRequest,
  db: Database,
  document: IndexedDocument,
  score = document.score,
): RowReply {
  const { key } = document;
  const { hasContent, payload, schema } = request;
  willAllocate(ROW_REPLY_BYTES);
  willLookUp(key);
  const isRead = hasContent || payload !== undefined;
  const stored: Stored = !isRead
    ? {}
    : schema.on === 'HASH'
      ? { hash: db.read(key, HASH) }
      : { json: db.read(key, JSON_DOCUMENT) };

  const parts: [name: Bytes, value: Reply][] = [['id', key]];
  if (request.withScores) parts.push(['score', new Double(score)]);
  if (payload) parts.push(['payload', readColumn(payload, stored) ?? null]);
  if (request.withSortKeys) parts.push(['sortkey', sortKeyOf(request, document)]);
  if (hasContent) parts.push(['extra_attributes', new MapReply(contentOf(request, stored))]);
  const resp2: Reply[] = [];
  const named: Reply[] = [];
  for (const [name, value] of parts) {
    resp2.push(value);
    named.push(name, value);
  }
  named.push('values', []);
  return { resp2, resp3: new MapReply(named) };
}

export function searchReply(total: number, rows: readonly RowReply[]): Reply {
  const flat: Reply[] = [total];
  for (const { resp2 } of rows) flat.push(...resp2);
  const results = rows.map(({ resp3 }) => resp3);
  return new ByProtocol(flat, resultsMap(total, results));
}

function sortKeyOf({ sortBy }: SearchRequest, document: IndexedDocument): Reply {
  const value = sortBy && document.sortValue(sortBy.field);
  if (value === undefined) return null;
  return typeof value === 'number' ? `#${formatGeneral(value)}` : `$${value}`;
}

/** Names and values alternate. */
function contentOf(request: SearchRequest, stored: Stored): Reply[] {
  const { columns, returnsAll, schema, highlighting } = request;
  const { hash, json } = stored;
  willAllocate(2 * ITEM_BYTES * (columns.length + (returnsAll ? (hash?.size ?? 1) : 0)));
  const content: Reply[] = [];
  for (const column of columns) {
    const value = readColumn(column, stored);
    if (value !== undefined) content.push(column.name, value && marked(request, column.field, value));
  }
  if (!returnsAll) return content;

  const sortName = content[0];
  if (json && sortName !== '$') content.push('$', printJson(json.root));
  for (let slot = 0; hash && slot < hash.size; slot++) {
    const name = hash.keyAt(slot);
    if (name === sortName || name === schema.payloadField) continue;
    const field = highlighting && schema.fields.find(({ identifier, type }) => identifier === name && type === 'TEXT');
    content.push(name, marked(request, field, hash.valueAt(slot)));
  }
  return content;
}

function marked({ highlighting, wantedWords }: SearchRequest, field: Field | undefined, text: Bytes): Bytes {
  if (!highlighting || !field || highlighting.names?.has(field.name) === false) return text;
  return highlighted(text, field.position, wantedWords, highlighting.language, highlighting);
}

/** Undefined where the key has no such value. Of a path's matches, the first counts. */
function readColumn({ source }: Column, { hash, json }: Stored): Bytes | null | undefined {
  if (source === undefined) return undefined;
  willLookUp(typeof source === 'string' ? source : '');
  if (typeof source === 'string') return hash?.get(source);
  const value = json && source.valuesIn(json.root, 1)[0];
  return value === undefined ? undefined : source.isRoot ? printJson(value) : textOf(value);
}

function textOf(value: JsonValue): Bytes | null {
  if (value === null || typeof value === 'string') return value;
  if (typeof value === 'boolean') return value ? '1' : '0';
  return value instanceof WholeFloat ? formatGeneral(value.value) : printJson(value);
}
