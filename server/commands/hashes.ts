import type { CommandFamily } from '../engine/command.js';
import { wrongArity } from '../engine/errors.js';
import { keyAt } from '../engine/key-specs.js';
import { MapReply } from '../engine/reply.js';
import type { Bytes } from '../structures/bytes.js';
import { HASH } from '../structures/hash.js';

export const hashCommands: CommandFamily = {
  group: 'hash',
  commands: [
    {
      name: 'hset',
      summary: 'Sets fields of a hash, and counts those that are new.',
      syntax: 'key field value [field value ...]',
      arity: -4,
      flags: ['write', 'denyoom', 'fast'],
      keys: [keyAt(1, 'RW', 'update')],
      run({ db }, args) {
        if (args.length % 2 !== 0) throw wrongArity('hset');
        const hash = db.write(args[1], HASH, 'hset');
        let added = 0;
        for (let i = 2; i < args.length; i += 2) if (hash.set(args[i], args[i + 1])) added++;
        return added;
      },
    },
    {
      name: 'hdel',
      summary: 'Removes fields from a hash.',
      syntax: 'key field [field ...]',
      arity: -3,
      flags: ['write', 'fast'],
      keys: [keyAt(1, 'RW', 'delete')],
      run({ db }, [, key, ...fields]) {
        const hash = db.writeExisting(key, HASH, 'hdel');
        return fields.filter((field) => hash?.delete(field)).length;
      },
    },
    {
      name: 'hgetall',
      summary: 'Returns all fields of a hash with their values.',
      syntax: 'key',
      arity: 2,
      flags: ['readonly'],
      keys: [keyAt(1, 'RO', 'access')],
      unordered: true,
      shape: ([, key]) => ({ kind: 'elements', key, typeName: 'hash' }),
      run({ db }, [, key]) {
        const hash = db.read(key, HASH);
        const items: Bytes[] = [];
        for (let slot = 0; hash && slot < hash.size; slot++) items.push(hash.keyAt(slot), hash.valueAt(slot));
        return new MapReply(items);
      },
    },
  ],
};
