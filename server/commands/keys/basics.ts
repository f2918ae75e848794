import type { CommandSpec } from '../../core/command.js';
import { ON_TYPES } from '../../core/depends-on.js';
import { keyAt, keysFrom } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { Status } from '../../protocol/reply.js';
import { typeNameOf } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';

function countKeys(args: Args, counts: (key: Bytes) => boolean): number {
  let count = 0;
  for (let i = 1; i < args.length; i++) if (counts(args[i])) count++;
  return count;
}

const MANY_KEYS = { syntax: 'key [key ...]' };

const del: CommandSpec = {
  name: 'del',
  summary: 'Removes keys, and counts those that existed.',
  returns: 'integer',
  ...MANY_KEYS,
  flags: ['write'],
  keys: [keysFrom(1, {}, 'RM', 'delete')],
  run: ({ db }, args) => countKeys(args, (key) => db.delete(key) !== undefined),
};

export const basicCommands: readonly CommandSpec[] = [
  del,
  {
    ...del,
    name: 'unlink',
    summary: 'Removes keys as DEL does. Neither waits for their memory to be freed.',
    flags: ['write', 'fast'],
  },
  {
    name: 'exists',
    summary: 'Counts the given keys that exist.',
    returns: 'integer',
    ...MANY_KEYS,
    flags: ['readonly', 'fast'],
    keys: [keysFrom(1, {}, 'RO')],
    dependsOn: ON_TYPES,
    run: ({ db }, args) => countKeys(args, (key) => db.has(key)),
  },
  {
    name: 'touch',
    summary: 'Marks keys as just used, and counts those that exist.',
    alwaysTouches: true,
    ...MANY_KEYS,
    flags: ['readonly', 'fast'],
    keys: [keysFrom(1, {}, 'RO')],
    dependsOn: ON_TYPES,
    run: ({ db }, args) => countKeys(args, (key) => db.touch(key) !== undefined),
  },
  {
    name: 'type',
    summary: 'Names the type of the value that a key holds.',
    syntax: 'key',
    returns: 'string',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO')],
    dependsOn: ON_TYPES,
    run({ db }, [, key]) {
      const value = db.peek(key);
      return new Status(value === undefined ? 'none' : typeNameOf(value));
    },
  },
];
