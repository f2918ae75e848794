import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { ON_CONTENTS, ON_ELEMENTS, ON_SIZE } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import { type RowReader, type SortedRowsShape, textRow } from '../../core/query-shape.js';
import type { Args } from '../../protocol/arguments.js';
import { MapReply, Pairs, type Reply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ITEM_BYTES, willAllocate } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { keysOf } from '../../structures/dict.js';
import { HASH, type ReadonlyHash } from '../../structures/hash.js';
import { parsePickRequest, pickSlot, pickSlots } from '../random-picks.js';
import { SCAN_IS_UNWATCHABLE, scanCollection } from '../scan.js';

const READS_CONTENT = [keyAt(1, 'RO', 'access')];
const READS_METADATA = [keyAt(1, 'RO')];

const READS_WHOLE_HASH = {
  syntax: 'key',
  flags: ['readonly'],
  keys: READS_CONTENT,
  unordered: true,
  dependsOn: ON_CONTENTS,
} satisfies Partial<CommandSpec>;

const READS_FIELD = { syntax: 'key field', flags: ['readonly', 'fast'] } satisfies Partial<CommandSpec>;

function itemsOf(hash: ReadonlyHash | undefined, parts: 'fields' | 'values' | 'both'): Bytes[] {
  willAllocate((hash?.size ?? 0) * (parts === 'both' ? 2 : 1) * ITEM_BYTES);
  const items: Bytes[] = [];
  for (let slot = 0; hash && slot < hash.size; slot++) {
    if (parts !== 'values') items.push(hash.keyAt(slot));
    if (parts !== 'fields') items.push(hash.valueAt(slot));
  }
  return items;
}

function sortedItems(key: Bytes, parts: 'fields' | 'values'): SortedRowsShape {
  const open = (db: Database): RowReader => {
    const hash = db.read(key, HASH);
    return {
      names: () => keysOf(hash),
      rowOf(field) {
        const value = hash?.get(field);
        return textRow(parts === 'fields' && value !== undefined ? field : value);
      },
    };
  };
  return { kind: 'sorted-rows', withScores: false, open };
}

function randomFields({ db, random }: Context, args: Args): Reply {
  const request = args.length > 2 ? parsePickRequest(args, 'withvalues') : undefined;
  const hash = db.read(args[1], HASH);
  if (!hash) return request ? [] : null;
  if (!request) return hash.keyAt(pickSlot(hash.size, random));
  const slots = pickSlots(hash.size, request.count, random);
  if (!request.withValues) return slots.map((slot) => hash.keyAt(slot));
  return new Pairs(slots.flatMap((slot) => [hash.keyAt(slot), hash.valueAt(slot)]));
}

export const hashReads: readonly CommandSpec[] = [
  {
    name: 'hget',
    summary: "Returns a field's value.",
    returns: 'string | null',
    ...READS_FIELD,
    dependsOn: ON_ELEMENTS,
    keys: READS_CONTENT,
    run: ({ db }, [, key, field]) => db.read(key, HASH)?.get(field) ?? null,
  },
  {
    name: 'hexists',
    summary: 'Tells whether a hash has a field.',
    returns: 'integer',
    ...READS_FIELD,
    dependsOn: ON_ELEMENTS,
    keys: READS_METADATA,
    run: ({ db }, [, key, field]) => Number(db.read(key, HASH)?.get(field) !== undefined),
  },
  {
    name: 'hstrlen',
    summary: "Returns the length of a field's value, in bytes.",
    returns: 'integer',
    ...READS_FIELD,
    dependsOn: ON_ELEMENTS,
    keys: READS_METADATA,
    run: ({ db }, [, key, field]) => db.read(key, HASH)?.get(field)?.length ?? 0,
  },
  {
    name: 'hmget',
    summary: 'Returns the values of several fields.',
    syntax: 'key field [field ...]',
    returns: '(string | null)[]',
    dependsOn: ON_ELEMENTS,
    flags: ['readonly', 'fast'],
    keys: READS_CONTENT,
    run({ db }, args) {
      const hash = db.read(args[1], HASH);
      return args.slice(2).map((field) => hash?.get(field) ?? null);
    },
  },
  {
    name: 'hlen',
    summary: 'Counts the fields of a hash.',
    syntax: 'key',
    returns: 'integer',
    flags: ['readonly', 'fast'],
    keys: READS_METADATA,
    dependsOn: ON_SIZE,
    run: ({ db }, [, key]) => db.read(key, HASH)?.size ?? 0,
  },
  {
    name: 'hgetall',
    summary: 'Returns all fields of a hash with their values.',
    returns: '[field: string, value: string][]',
    ...READS_WHOLE_HASH,
    shape: ([, key]) => ({ kind: 'elements', key, typeName: 'hash' }),
    run: ({ db }, [, key]) => new MapReply(itemsOf(db.read(key, HASH), 'both')),
  },
  {
    name: 'hkeys',
    summary: 'Returns all fields of a hash.',
    returns: 'string[]',
    ...READS_WHOLE_HASH,
    shape: ([, key]) => sortedItems(key, 'fields'),
    run: ({ db }, [, key]) => itemsOf(db.read(key, HASH), 'fields'),
  },
  {
    name: 'hvals',
    summary: 'Returns all values of a hash.',
    returns: 'string[]',
    ...READS_WHOLE_HASH,
    shape: ([, key]) => sortedItems(key, 'values'),
    run: ({ db }, [, key]) => itemsOf(db.read(key, HASH), 'values'),
  },
  {
    name: 'hrandfield',
    summary: 'Returns fields chosen at random. A negative count allows repeats.',
    syntax: 'key [count [WITHVALUES]]',
    flags: ['readonly'],
    keys: READS_CONTENT,
    unwatchable: 'is random',
    run: randomFields,
  },
  {
    name: 'hscan',
    summary: 'Returns some fields with their values, and a cursor from which to go on.',
    syntax: 'key cursor [MATCH pattern] [COUNT count] [NOVALUES]',
    returns: '[cursor: string, items: string[]]',
    flags: ['readonly'],
    keys: READS_CONTENT,
    unwatchable: SCAN_IS_UNWATCHABLE,
    run: ({ db, settings }, args) =>
      scanCollection(
        settings,
        args,
        () => db.read(args[1], HASH),
        (hash, slot) => hash.valueAt(slot),
        'novalues',
      ),
  },
];
