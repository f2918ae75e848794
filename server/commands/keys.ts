import type { CommandFamily } from '../engine/command.js';
import { keyAt, keysFrom } from '../engine/key-specs.js';
import { OK, Status } from '../engine/reply.js';
import { typeNameOf } from '../store/value.js';

export const keyCommands: CommandFamily = {
  group: 'generic',
  commands: [
    {
      name: 'del',
      summary: 'Removes keys, and counts those that existed.',
      syntax: 'key [key ...]',
      arity: -2,
      flags: ['write'],
      keys: [keysFrom(1, {}, 'RM', 'delete')],
      run: ({ db }, [, ...keys]) => keys.filter((key) => db.delete(key) !== undefined).length,
    },
    {
      name: 'type',
      summary: 'Names the type of the value that a key holds.',
      syntax: 'key',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: [keyAt(1, 'RO')],
      run({ db }, [, key]) {
        const value = db.peek(key);
        return new Status(value === undefined ? 'none' : typeNameOf(value));
      },
    },
    {
      name: 'flushall',
      summary: 'Removes all keys of all databases.',
      syntax: '',
      arity: -1,
      flags: ['write'],
      categories: ['dangerous'],
      run({ store }) {
        for (const db of store.databases) db.flush();
        return OK;
      },
    },
  ],
};
