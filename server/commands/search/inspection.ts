// The commands that tell of indexes.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { ByProtocol, Double, MapReply, mapOf, type Reply, SetReply } from '../../protocol/reply.js';
import type { CatalogEntry } from '../../store/indexes/catalog.js';
import { OWN_INDEXES_SECTION } from '../../store/indexes/definitions.js';
import { UNKNOWN_INDEX } from '../../store/indexes/editor.js';
import { searchError } from '../../store/indexes/errors.js';
import { ITEM_BYTES, willAllocate } from '../../structures/allowance.js';
import { type Field, fieldNamed, type Schema } from '../../structures/search/schema.js';
import { demandPrefixes, denialOfPrefixes, holdsAllKeysOf, openIndex } from './access.js';
import { dependOnAll, IN_VALUES } from './interests.js';

const MB = 1024 * 1024;

function described(context: Context, args: Args): CatalogEntry {
  const entry = context.db.indexes.catalog.target(args[1])?.entry;
  if (!entry) throw UNKNOWN_INDEX;
  demandPrefixes(context, args, entry.reader.schema, 'read');
  context.db.indexes.noteUse(entry.reader.schema);
  return entry;
}

/** Without the fields that are undefined. */
function presentOf(fields: Readonly<Record<string, Reply | undefined>>): Reply[] {
  return Object.entries(fields).flatMap(([name, value]): Reply[] => (value === undefined ? [] : [name, value]));
}

function definitionReply(schema: Schema): Reply {
  return new MapReply(
    presentOf({
      key_type: schema.on,
      prefixes: schema.prefixes,
      filter: schema.filter,
      default_language: schema.language,
      language_field: schema.languageField,
      default_score: new Double(schema.score),
      score_field: schema.scoreField,
      payload_field: schema.payloadField,
    }),
  );
}

function fieldReply(field: Field): Reply {
  const hasTerms = field.type === 'TAG' || field.type === 'TEXT';
  const flags = Object.entries({
    CASESENSITIVE: field.type === 'TAG' && field.isCaseSensitive,
    SORTABLE: field.isSortable,
    UNF: field.isUnnormalized,
    NOSTEM: field.type === 'TEXT' && !field.isStemmed,
    WITHSUFFIXTRIE: hasTerms && field.hasSuffixTrie,
    INDEXEMPTY: hasTerms && field.indexesEmpty,
    INDEXMISSING: field.indexesMissing,
    NOINDEX: !field.isIndexed,
  }).flatMap(([name, isSet]) => (isSet ? [name] : []));
  const pairs = presentOf({
    identifier: field.identifier,
    attribute: field.name,
    type: field.type,
    WEIGHT: field.type === 'TEXT' ? new Double(field.weight) : undefined,
    SEPARATOR: field.type === 'TAG' ? field.separator : undefined,
  });
  return new ByProtocol([...pairs, ...flags], new MapReply([...pairs, 'flags', flags]));
}

function info(context: Context, args: Args): Reply {
  const entry = described(context, args);
  const { schema } = entry.reader;
  const report = context.db.indexes.report(schema.name);
  if (!report) throw UNKNOWN_INDEX;
  const { failureCount, lastFailure, builtShare, memoryBytes, documentCount } = report;
  return new MapReply(
    presentOf({
      index_name: schema.name,
      index_options: schema.flags,
      index_definition: definitionReply(schema),
      attributes: schema.fields.map(fieldReply),
      num_docs: documentCount,
      num_terms: report.termCount,
      num_records: report.recordCount,
      total_index_memory_sz_mb: new Double(memoryBytes / MB),
      hash_indexing_failures: failureCount,
      indexing: Number(builtShare < 1),
      percent_indexed: new Double(builtShare),
      stopwords_list: schema.stopWords && [...schema.stopWords],
      'Index Errors': mapOf({
        'indexing failures': failureCount,
        'last indexing error': lastFailure?.reason ?? 'N/A',
        'last indexing error key': lastFailure?.key ?? 'N/A',
      }),
      aliases: entry.definition.aliases,
      own_index: Number(entry.section === OWN_INDEXES_SECTION),
      partial: Number(!holdsAllKeysOf(context, entry)),
    }),
  );
}

function list(context: Context, args: Args): Reply {
  const schemas = context.db.indexes.catalog.entries.map(({ reader }) => reader.schema);
  const readable = schemas.filter((schema) => !denialOfPrefixes(context, args, schema, 'read'));
  return new SetReply(readable.map(({ name }) => name).sort());
}

function tagValues(context: Context, args: Args): Reply {
  const index = openIndex(context, args);
  const field = fieldNamed(index.schema, args[2]);
  if (!field) throw searchError('No such field');
  if (field.type !== 'TAG') throw searchError('Not a tag field');
  dependOnAll(context, index.schema, IN_VALUES);
  const tags = index.terms(field.position);
  willAllocate(tags.size * ITEM_BYTES);
  return new SetReply([...tags.startingWith('')]);
}

const OF_DEFINITIONS = {
  flags: ['readonly'],
  checksPrefixes: true,
  unwatchable: 'describes indexes, not data',
} as const;

export const inspectionCommands: readonly CommandSpec[] = [
  {
    name: 'ft.info',
    summary: "Gives an index's definition, size and failures.",
    syntax: 'index',
    ...OF_DEFINITIONS,
    routedByIndex: (args) => args[1],
    run: info,
  },
  {
    name: 'ft._list',
    summary: 'Lists the indexes whose keys the user may read.',
    returns: 'string[]',
    ...OF_DEFINITIONS,
    run: list,
  },
  {
    name: 'ft.aliaslist',
    summary: "Lists an index's aliases.",
    syntax: 'index',
    returns: 'string[]',
    ...OF_DEFINITIONS,
    run: (context, args) => new SetReply(described(context, args).definition.aliases.toSorted()),
  },
  {
    name: 'ft.tagvals',
    summary: 'Lists the distinct values of a TAG field.',
    syntax: 'index field',
    returns: 'string[]',
    flags: ['readonly'],
    searches: (args) => args[1],
    run: tagValues,
  },
];
