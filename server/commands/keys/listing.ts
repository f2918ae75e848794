import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { type RowReader, textRow } from '../../core/query-shape.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import type { Reply } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { typeNameOf } from '../../store/value.js';
import { willLookUp } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { literalPrefixOf, nameMatcher } from '../../structures/glob.js';
import { pickSlot } from '../random-picks.js';
import { parseCursor, parseScanOptions, SCAN_IS_UNWATCHABLE, type ScanOptions } from '../scan.js';

/** Whether a key that a scan has met passes its MATCH and TYPE. */
export function keyFilterOf(db: Database, { matches, typeName }: ScanOptions): (key: Bytes) => boolean {
  const hasType = (key: Bytes): boolean => {
    willLookUp(key);
    const value = db.peek(key);
    return value !== undefined && typeNameOf(value).toLowerCase() === typeName;
  };
  return (key) => matches(key) && (typeName === undefined || hasType(key));
}

function scan({ db }: Context, args: Args): Reply {
  const from = parseCursor(args[1]);
  const options = parseScanOptions(new ArgumentCursor(args, 2), 'type');
  const { cursor, keys } = db.scan(from, options.count);
  return [String(cursor), keys.filter(keyFilterOf(db, options))];
}

function randomKey({ db, random }: Context): Bytes | null {
  // A scan removes the expired keys that it meets, and it widens to get past those in transit, so the loop ends.
  for (let count = 1; db.shownSize > 0; count *= 2) {
    const { keys } = db.scan(count > db.size ? 0 : pickSlot(db.size, random) + 1, count);
    if (keys.length > 0) return keys[keys.length - 1];
  }
  return null;
}

function keysMatching(db: Database, pattern: Bytes): Bytes[] {
  return db.scan(0, db.size).keys.filter(nameMatcher(pattern));
}

function keyRows(db: Database, pattern: Bytes): RowReader {
  const matches = nameMatcher(pattern);
  return {
    names: () => keysMatching(db, pattern),
    rowOf: (key) => textRow(matches(key) && db.lists(key) ? key : undefined),
  };
}

export const listingCommands: readonly CommandSpec[] = [
  {
    name: 'keys',
    summary: 'Returns all keys that match a pattern.',
    syntax: 'pattern',
    returns: 'string[]',
    flags: ['readonly'],
    categories: ['dangerous'],
    unordered: true,
    dependsOn: {
      summary: "which keys exist with the pattern's prefix",
      of: ([, pattern]) => [{ on: 'prefix', key: literalPrefixOf(pattern) }],
    },
    shape: ([, pattern]) => ({ kind: 'sorted-rows', withScores: false, open: (db) => keyRows(db, pattern) }),
    run: ({ db }, [, pattern]) => keysMatching(db, pattern),
  },
  {
    name: 'scan',
    summary: 'Returns some keys, and a cursor from which to go on.',
    syntax: 'cursor [MATCH pattern] [COUNT count] [TYPE type]',
    returns: '[cursor: string, items: string[]]',
    flags: ['readonly'],
    unwatchable: SCAN_IS_UNWATCHABLE,
    run: scan,
  },
  {
    name: 'randomkey',
    summary: 'Returns a key chosen at random.',
    flags: ['readonly'],
    unwatchable: 'is random',
    run: randomKey,
  },
];
