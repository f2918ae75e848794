// The steps of FT.AGGREGATE as they are written, before their names are looked up in a schema.

import type { Bytes } from '../../bytes.js';
import { ExpressionError, excerptOf } from '../expression/value.js';
import { isRandomReducer } from './reducers.js';
import { badArguments, Words } from './words.js';

export interface ReduceClause {
  readonly reducer: Bytes;
  readonly args: readonly Bytes[];
  readonly name: Bytes;
}

export interface ArrangeClause {
  readonly kind: 'arrange';
  by: { readonly name: Bytes; isDescending: boolean }[] | undefined;
  offset: number;
  count: number;
}

export type Clause =
  | { readonly kind: 'load'; readonly fields: readonly { readonly path: Bytes; readonly name: Bytes }[] }
  | { readonly kind: 'load-all' }
  | { readonly kind: 'apply'; readonly expression: Bytes; readonly name: Bytes }
  | { readonly kind: 'filter'; readonly expression: Bytes }
  | { readonly kind: 'group'; readonly by: readonly Bytes[]; readonly reduces: readonly ReduceClause[] }
  | ArrangeClause;

export const STEPS_MAX = 256;
const SORT_KEYS_MAX = 8;
/** SORTBY gives this many rows, unless MAX or LIMIT says otherwise. */
const SORTED_ROWS = 10;

function readLoad(words: Words): Clause {
  if (words.accept('*')) return { kind: 'load-all' };
  const list = new Words(words.counted('LOAD'));
  const fields = [];
  while (list.remaining > 0) {
    const path = list.next('LOAD').replace(/^@/, '');
    const isRenamed = list.accept('as');
    if (isRenamed && list.remaining === 0)
      throw new ExpressionError('LOAD path AS name - must be accompanied with NAME');
    if (isRenamed && list.accept('as')) throw new ExpressionError('Alias for LOAD cannot be `AS`');
    fields.push({ path, name: isRenamed ? list.next('LOAD') : path });
  }
  return { kind: 'load', fields };
}

function readApply(words: Words): Clause {
  const expression = words.next('APPLY/FILTER');
  if (!words.accept('as')) return { kind: 'apply', expression, name: expression };
  if (words.remaining === 0) throw new ExpressionError('AS needs argument');
  return { kind: 'apply', expression, name: words.next('AS') };
}

function readGroup(words: Words): Clause {
  const by = words.counted('GROUPBY').map((property) => {
    if (property.startsWith('@')) return property.slice(1);
    const shown = excerptOf(property);
    throw badArguments('GROUPBY', `Unknown property \`${shown}\`. Did you mean \`@${shown}\`?`);
  });
  const reduces: ReduceClause[] = [];
  while (words.accept('reduce')) {
    const reducer = words.next('REDUCE');
    const args = words.counted(reducer);
    reduces.push({ reducer, args, name: words.accept('as') ? words.next('AS') : generatedName(reducer, args) });
  }
  return { kind: 'group', by, reduces };
}

function generatedName(reducer: Bytes, args: readonly Bytes[]): Bytes {
  const name = `__generated_alias${reducer}${args.map((arg) => arg.replace(/^@+/, '')).join(',')}`;
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

function readSort(words: Words, clause: ArrangeClause): void {
  if (clause.by)
    throw new ExpressionError('Multiple SORTBY steps are not allowed. Sort multiple fields in a single step');
  clause.by = [];
  for (const word of words.counted('SORTBY')) {
    const last = clause.by.at(-1);
    if (word.startsWith('@')) clause.by.push({ name: word.slice(1), isDescending: false });
    else if (last && /^(?:asc|desc)$/i.test(word)) last.isDescending = word.toLowerCase() === 'desc';
    else throw new ExpressionError(`MISSING ASC or DESC after sort field (${excerptOf(word)})`);
    if (clause.by.length > SORT_KEYS_MAX) throw new ExpressionError(`Cannot sort by more than ${SORT_KEYS_MAX} fields`);
  }
  if (words.accept('max')) clause.count = words.integer('MAX') || SORTED_ROWS;
}

function readLimit(words: Words, clause: ArrangeClause): void {
  if (words.remaining < 2) throw new ExpressionError('LIMIT requires two arguments');
  const bounds = [words.next('LIMIT'), words.next('LIMIT')];
  if (!bounds.every((bound) => /^\d{1,20}$/.test(bound)))
    throw new ExpressionError('LIMIT needs two numeric arguments');
  [clause.offset, clause.count] = bounds.map(Number);
}

/** As in RediSearch, all SORTBY and LIMIT between two GROUPBYs are one step, at the place of the first. */
function arrangeClauseOf(clauses: Clause[]): ArrangeClause {
  const last = clauses.findLast(({ kind }) => kind === 'arrange' || kind === 'group');
  if (last?.kind === 'arrange') return last;
  const clause: ArrangeClause = { kind: 'arrange', by: undefined, offset: 0, count: SORTED_ROWS };
  clauses.push(clause);
  return clause;
}

/** Reads a step into `clauses`, if one starts at the next word. */
export function readClause(words: Words, clauses: Clause[]): boolean {
  if (words.accept('load')) clauses.push(readLoad(words));
  else if (words.accept('apply')) clauses.push(readApply(words));
  else if (words.accept('filter')) clauses.push({ kind: 'filter', expression: words.next('APPLY/FILTER') });
  else if (words.accept('groupby')) clauses.push(readGroup(words));
  else if (words.accept('sortby')) readSort(words, arrangeClauseOf(clauses));
  else if (words.accept('limit')) readLimit(words, arrangeClauseOf(clauses));
  else return false;
  if (clauses.length > STEPS_MAX) throw new ExpressionError(`An aggregate can have at most ${STEPS_MAX} steps`);
  return true;
}

export function isRandom(clauses: readonly Clause[]): boolean {
  return clauses.some(
    (clause) => clause.kind === 'group' && clause.reduces.some(({ reducer }) => isRandomReducer(reducer)),
  );
}
