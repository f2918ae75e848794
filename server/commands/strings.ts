import type { CommandFamily } from '../engine/command.js';
import { keyAt } from '../engine/key-specs.js';
import { OK } from '../engine/reply.js';

export const stringCommands: CommandFamily = {
  group: 'string',
  commands: [
    {
      name: 'get',
      summary: 'Returns the string that a key holds.',
      syntax: 'key',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: [keyAt(1, 'RO', 'access')],
      run: ({ db }, [, key]) => db.readString(key) ?? null,
    },
    {
      name: 'set',
      summary: 'Stores a string under a key.',
      syntax: 'key value',
      arity: 3,
      flags: ['write', 'denyoom'],
      keys: [keyAt(1, 'RW', 'access', 'update', 'variable_flags')],
      run({ db }, [, key, value]) {
        db.set(key, value, 'set');
        return OK;
      },
    },
  ],
};
