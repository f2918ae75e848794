import type { TypedQuery } from '../commands/typed.js';
import type { Argument, Query, Value } from '../protocol/values.js';
import { Aggregate } from './aggregate.js';
import { type Condition, EVERYTHING } from './conditions.js';
import {
  type Field,
  type Fields,
  type Flat,
  optionsOf,
  type SingleFields,
  type Storage,
  type StoredOf,
  schemaArgsOf,
  type UsesOf,
  type ValuesOf,
} from './fields.js';
import { entryOf, jsonDocumentOf, type Kind, type KindsByName, type Rows, recordOf, rowsReader } from './results.js';
import { checkedText, numeral, Parameters } from './syntax.js';

export interface IndexDescription<F extends Fields> {
  /** What the keys of its documents start with. Default: any key. */
  readonly prefix?: string | readonly string[] | undefined;
  readonly fields: F;
  /** Of its texts. Default: `english`. */
  readonly language?: string | undefined;
  /** The words that are not indexed. Default: Redis's 33 English ones. */
  readonly stopWords?: readonly string[] | undefined;
}

export interface SearchRow<Document> {
  readonly key: string;
  readonly document: Document;
  /** With `withScores`. */
  readonly score?: number;
}

export type SearchResult<Document> = Rows<SearchRow<Document>>;

export interface SearchOptions<F extends Fields> {
  /** Default: every document. */
  readonly where?: Condition<UsesOf<F>> | undefined;
  /** Default: by relevance. */
  readonly sortBy?: (keyof SingleFields<F> & string) | undefined;
  readonly order?: 'asc' | 'desc' | undefined;
  /** Default: 10. With 0, only the total is found. */
  readonly limit?: number | undefined;
  readonly offset?: number | undefined;
  readonly withScores?: boolean | undefined;
}

function kindOf(field: Field, on: Storage): Kind {
  const { type, separator = ',' } = optionsOf(field);
  if (type === 'tags') return on === 'JSON' ? 'json-list' : { separator };
  return type === 'number' || type === 'boolean' ? type : 'string';
}

/** Makes the queries of one index. It holds no connection, and asks the server nothing. */
export class SearchIndex<F extends Fields = Fields, Document = ValuesOf<F>> {
  /** By the fields' names in the index, and in a whole hash. */
  readonly #kinds: KindsByName;
  readonly #kindsInHash: KindsByName;

  constructor(
    readonly name: string,
    readonly on: Storage,
    readonly description: IndexDescription<F>,
  ) {
    const fields = Object.entries(description.fields);
    this.#kinds = new Map(fields.map(([name, field]) => [name, kindOf(field, on)]));
    const byPath = fields.map(([name, field]) => [optionsOf(field).path ?? name, kindOf(field, on)] as const);
    this.#kindsInHash = new Map([...this.#kinds, ...byPath]);
  }

  /** The same index, for documents that have more than its fields. Nothing checks that they do. */
  withDocuments<Whole extends Document>(): SearchIndex<F, Whole> {
    return new SearchIndex(this.name, this.on, this.description);
  }

  /** The command that creates the index. */
  create(): Query {
    const { prefix = [], fields, language, stopWords } = this.description;
    const prefixes = [prefix].flat();
    const args: Argument[] = ['FT.CREATE', this.name, 'ON', this.on];
    if (prefixes.length > 0) args.push('PREFIX', prefixes.length, ...prefixes);
    if (language) args.push('LANGUAGE', language);
    if (stopWords) args.push('STOPWORDS', stopWords.length, ...stopWords);
    return [
      ...args,
      'SCHEMA',
      ...Object.entries(fields).flatMap(([name, field]) => schemaArgsOf(name, field, this.on)),
    ];
  }

  /** With `select`, a document has only those fields. */
  search<Name extends keyof ValuesOf<F> & string>(
    options: SearchOptions<F> & { readonly select: readonly Name[] },
  ): TypedQuery<SearchResult<Flat<Pick<ValuesOf<F>, Name>>>>;
  search(options?: SearchOptions<F> & { readonly select?: undefined }): TypedQuery<SearchResult<Document>>;
  search(
    options: SearchOptions<F> & { readonly select?: readonly string[] | undefined } = {},
  ): TypedQuery<SearchResult<unknown>> {
    const { where = EVERYTHING, sortBy, order, limit = 10, offset = 0, withScores, select } = options;
    const parameters = new Parameters();
    const query: Argument[] = ['FT.SEARCH', this.name, where.write(parameters)];
    if (withScores) query.push('WITHSCORES');
    if (select) query.push('RETURN', select.length, ...select.map(checkedText));
    if (sortBy !== undefined) query.push('SORTBY', checkedText(sortBy), order === 'desc' ? 'DESC' : 'ASC');
    query.push('LIMIT', numeral(limit === 0 ? 0 : offset), numeral(limit), ...parameters.args);

    const kinds = select ? this.#kinds : this.on === 'HASH' ? this.#kindsInHash : undefined;
    const readRow = (row: Value): SearchRow<unknown> =>
      Object.freeze({
        key: entryOf(row, 'id') as string,
        document: kinds ? recordOf(row, kinds) : jsonDocumentOf(row),
        ...(withScores && { score: Number(entryOf(row, 'score')) }),
      });
    return { query, form: kinds ? JSON.stringify([...kinds]) : 'JSON', read: rowsReader(readRow) };
  }

  aggregate(
    where: Condition<UsesOf<F>> = EVERYTHING,
  ): Aggregate<ValuesOf<SingleFields<F>> & { readonly __key: string }, Record<never, never>> {
    // An aggregate sees a list of tags as one text.
    const kinds = new Map([...this.#kinds].filter(([, kind]) => kind === 'number' || kind === 'boolean'));
    return new Aggregate({ index: this.name, where, steps: [], kinds });
  }
}

/** An index of hashes. Each is read as an object, in which a field that is not described is a string. */
export function hashIndex<const F extends Fields>(
  name: string,
  description: IndexDescription<F>,
): SearchIndex<F, StoredOf<F, 'HASH'>> {
  return new SearchIndex(name, 'HASH', description);
}

export function jsonIndex<const F extends Fields>(
  name: string,
  description: IndexDescription<F>,
): SearchIndex<F, StoredOf<F, 'JSON'>> {
  return new SearchIndex(name, 'JSON', description);
}
