import { INT32_MAX } from '../../config/schema/types.js';
import type { CommandFamily, CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { DB_OUT_OF_RANGE, notInCluster } from '../../protocol/errors.js';
import { parseInteger, toInteger } from '../../protocol/numbers.js';
import { OK, ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import { ALL_KEYS } from '../../store/dependency.js';
import { INDEXES_SECTION } from '../../store/indexes/definitions.js';
import { IndexEditor } from '../../store/indexes/editor.js';
import type { Bytes } from '../../structures/bytes.js';

export const INT32_MIN = -(2 ** 31);

export function databaseAt({ store }: Context, index: number): Database {
  if (index < 0 || index >= store.databases.length) throw DB_OUT_OF_RANGE;
  return store.databases[index];
}

function parseSwapIndex(text: Bytes, which: 'first' | 'second'): number {
  const error = new ReplyError(`invalid ${which} DB index`);
  const index = parseInteger(text, error);
  if (index < INT32_MIN || index > INT32_MAX) throw error;
  return index;
}

/** Both modes drop the data at once, and leave the memory to the garbage collector. */
function parseFlushMode(args: Args): void {
  const options = new ArgumentCursor(args, 1);
  if (!options.accept('async')) options.accept('sync');
  options.end();
}

function flushing(databasesOf: (context: Context) => readonly Database[]): Omit<CommandSpec, 'name' | 'summary'> {
  return {
    syntax: '[ASYNC | SYNC]',
    returns: 'OK',
    flags: ['write'],
    categories: ['keyspace', 'dangerous'],
    run(context, args) {
      parseFlushMode(args);
      // As in Redis, the indexes go too. That has effects of its own, and a cluster's belong to no one group.
      const dropsIndexes = !context.isReplay && context.settings.clusterGroup === undefined;
      for (const db of databasesOf(context)) {
        db.flush();
        if (dropsIndexes) new IndexEditor(context.store.metadata, INDEXES_SECTION, db.index).dropAll();
      }
      return OK;
    },
  };
}

export const databaseCommands: CommandFamily = {
  group: 'server',
  commands: [
    {
      name: 'dbsize',
      summary: 'Counts the keys of the selected database.',
      returns: 'integer',
      flags: ['readonly', 'fast'],
      categories: ['keyspace'],
      dependsOn: { summary: 'which keys exist', of: () => [ALL_KEYS] },
      run: ({ db }) => db.shownSize,
    },
    { name: 'flushdb', summary: 'Removes all keys of the selected database.', ...flushing(({ db }) => [db]) },
    {
      name: 'flushall',
      summary: 'Removes all keys of all databases.',
      databases: 'all',
      ...flushing(({ store }) => store.databases),
    },
    {
      name: 'swapdb',
      usesOtherDatabase: () => notInCluster('SWAPDB'),
      databases: () => [1, 2],
      usesDatabase: false,
      summary: 'Exchanges the contents of two databases.',
      syntax: 'index1 index2',
      flags: ['write', 'fast'],
      categories: ['keyspace', 'dangerous'],
      run(context, args) {
        const [first, second] = [parseSwapIndex(args[1], 'first'), parseSwapIndex(args[2], 'second')];
        databaseAt(context, first).swapWith(databaseAt(context, second));
        return OK;
      },
    },
  ],
};

/** Whether the argument names a database, and not the first. */
export function isOtherDatabase(text: Bytes | undefined): boolean {
  return text !== undefined && (toInteger(text) ?? 0) !== 0;
}
