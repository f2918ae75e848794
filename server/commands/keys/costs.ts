import type { CommandFamily } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import { toInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';

const BAD_COST = new ReplyError(`the cost must be an integer from 0 to ${Number.MAX_SAFE_INTEGER}`);

export function parseCost(text: Bytes): number {
  const cost = toInteger(text);
  if (cost === undefined || cost < 0 || cost > Number.MAX_SAFE_INTEGER) throw BAD_COST;
  return cost;
}

export const costCommands: CommandFamily = {
  group: 'eviction',
  commands: [
    {
      name: 'setcost',
      summary: 'Gives a key of any type the cost by which allkeys-cost evicts, and tells whether it exists.',
      syntax: 'key cost',
      returns: 'integer',
      flags: ['write', 'fast'],
      keys: [keyAt(1, 'RW', 'update')],
      categories: ['keyspace'],
      isSparedToRedis: () => true,
      run: ({ db }, [, key, cost]) => Number(db.usage.setCost(key, parseCost(cost), 'setcost')),
    },
    {
      name: 'getcost',
      summary: 'Returns the cost that a key was given.',
      syntax: 'key',
      returns: 'integer | null',
      flags: ['readonly', 'fast'],
      keys: [keyAt(1, 'RO', 'access')],
      categories: ['keyspace'],
      run: ({ db }, [, key]) => db.usage.costOf(key) ?? null,
    },
  ],
};
