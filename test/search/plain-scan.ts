// What a search of generators.ts should give, worked out from the records alone. It shares no code with the server.

import { bytesOf, STEMS, STOP_WORDS, TEXT_FIELDS } from './generators.js';

const listOf = (value) => (value === undefined ? [] : [value].flat());
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const wordsIn = (text = '') =>
  (text.toLowerCase().match(/[a-zü]+/g) ?? []).filter((word) => !STOP_WORDS.includes(word));

function isWithin(edits, a, b) {
  if (a === '' || b === '') return a.length + b.length <= edits;
  if (a[0] === b[0]) return isWithin(edits, a.slice(1), b.slice(1));
  const rests = [
    [a.slice(1), b],
    [a, b.slice(1)],
    [a.slice(1), b.slice(1)],
  ];
  return edits > 0 && rests.some(([restOfA, restOfB]) => isWithin(edits - 1, restOfA, restOfB));
}

/** Whether the word, as written in the field, is one that the query asks for. */
function isWanted({ kind, word, distance }, written, field, isVerbatim) {
  if (kind === 'prefix') return written.startsWith(word);
  if (kind === 'suffix') return written.endsWith(word);
  if (kind === 'infix') return written.includes(word);
  if (kind === 'fuzzy') return isWithin(distance, word, written);
  return written === word || (kind === 'word' && !isVerbatim && field === 'title' && STEMS[written] === STEMS[word]);
}

function occurrences(query, record, isVerbatim) {
  return (query.fields ?? TEXT_FIELDS).flatMap((field) =>
    wordsIn(record[field]).flatMap((written, at) =>
      isWanted(query, written, field, isVerbatim) ? [{ field, at, written }] : [],
    ),
  );
}

const partsOf = ({ kind, fields, words }) =>
  words.map((word) => ({ kind: kind === 'near' ? 'word' : 'exact', fields, word }));

function kilometers({ longitude, latitude }, point) {
  const [x1, y1, x2, y2] = [longitude, latitude, ...point.split(',')].map((degrees) => (degrees * Math.PI) / 180);
  return 6372.8 * Math.acos(Math.min(1, Math.sin(y1) * Math.sin(y2) + Math.cos(y1) * Math.cos(y2) * Math.cos(x1 - x2)));
}

export function holds(query, record, isVerbatim = false) {
  const holdsHere = (child) => holds(child, record, isVerbatim);
  switch (query.kind) {
    case 'all':
      return true;
    case 'and':
      return query.children.every(holdsHere);
    case 'or':
      return query.children.some(holdsHere);
    case 'not':
      return !holdsHere(query.child);
    case 'missing':
      return !(query.field in record);
    case 'tags': {
      const fold = (tag) => (query.field === 'team' ? tag.toLowerCase() : tag);
      const tags = listOf(record[query.field]).map(fold);
      return tags.some(
        (tag) => query.tags.map(fold).includes(tag) || query.prefixes.some((start) => tag.startsWith(start)),
      );
    }
    case 'range':
      return listOf(record[query.field]).some(
        (n) =>
          (n > query.min || (n === query.min && !query.excludesMin)) &&
          (n < query.max || (n === query.max && !query.excludesMax)),
      );
    case 'circle':
      return 'at' in record && kilometers(query, record.at) <= query.km;
    case 'phrase':
    case 'near': {
      const { slop = 0, inOrder = true } = query;
      const [firsts, seconds] = partsOf(query).map((part) => occurrences(part, record, isVerbatim));
      const areNear = (a, b) => a.field === b.field && Math.abs(b.at - a.at) <= slop + 1 && (!inOrder || a.at < b.at);
      return firsts.some((first) => !seconds || seconds.some((second) => areNear(first, second)));
    }
    default:
      return occurrences(query, record, isVerbatim).length > 0;
  }
}

const wantsWords = (query) => query.children?.some(wantsWords) ?? ('word' in query || 'words' in query);

/** BM25 as docs/search.md states it. A query without words gives every document 1. */
function scorerOf(root, all, isVerbatim) {
  const lengthOf = (record) => sum(TEXT_FIELDS.map((field) => wordsIn(record[field]).length));
  const averageLength = sum(all.map(lengthOf)) / all.length;
  const holderCounts = new Map();
  const score = (query, record) => {
    if (!wantsWords(query) || !holds(query, record, isVerbatim)) return 0;
    const parts = query.children ?? (query.words && partsOf(query));
    if (parts) return sum(parts.map((part) => score(part, record)));
    const name = JSON.stringify(query);
    if (!holderCounts.has(name)) holderCounts.set(name, all.filter((each) => holds(query, each, isVerbatim)).length);
    const holders = holderCounts.get(name);
    const shareOf = (written) => (['word', 'fuzzy'].includes(query.kind) && written !== query.word ? 0.5 : 1);
    const f = sum(
      occurrences(query, record, isVerbatim).map(
        ({ field, written }) => (field === 'title' ? 2 : 1) * shareOf(written),
      ),
    );
    const idf = Math.log(1 + (all.length - holders + 0.5) / (holders + 0.5));
    return (idf * f * 2.2) / (f + 1.2 * (0.25 + (0.75 * lengthOf(record)) / averageLength));
  };
  return (record) => (wantsWords(root) ? score(root, record) : 1);
}

/** All matches in their order, each as `{ key, record, value }`. The value is what it is sorted by, or its score. */
export function plainScan(records, { query, isVerbatim, sortBy, isDescending }, on = 'HASH') {
  const sortValueOf = (record) => {
    const [value] = listOf(record[sortBy]);
    // JSON's texts are sorted as they are written.
    return typeof value === 'string' ? bytesOf(on === 'JSON' ? value : value.toLowerCase()) : value;
  };
  const orderedBy = sortBy ? sortValueOf : scorerOf(query, [...records.values()], isVerbatim);
  const [valueSign, keySign] = !sortBy ? [-1, 1] : isDescending ? [-1, -1] : [1, 1];
  const compare = (a, b) => Number(a > b) - Number(a < b);
  return [...records]
    .filter(([, record]) => holds(query, record, isVerbatim))
    .map(([key, record]) => ({ key, record, value: orderedBy(record) }))
    .sort(
      (a, b) =>
        Number(a.value === undefined) - Number(b.value === undefined) ||
        valueSign * compare(a.value, b.value) ||
        keySign * compare(a.key, b.key),
    );
}
