import type { Value } from '../../../client/api.js';

function mapOf(value: Value | undefined): Map<Value, Value> {
  const pairs = Array.isArray(value) ? value : [];
  return new Map(pairs.flatMap((pair) => (Array.isArray(pair) && pair.length === 2 ? [[pair[0], pair[1]]] : [])));
}

/** For the reply of a search or an aggregate: a row for each result, with its key and then names and values. */
export function rowsOfSearch(value: Value): Value[] | undefined {
  const reply = Array.isArray(value) && value.length === 5 ? mapOf(value) : undefined;
  const results = reply?.get('results');
  if (!reply?.has('total_results') || !Array.isArray(results)) return undefined;
  return results.map((result) => {
    const parts = mapOf(result);
    const key = parts.get('id');
    return [...(key === undefined ? [] : [key]), ...[...mapOf(parts.get('extra_attributes'))].flat()];
  });
}
