// Reads that go by slot and not by rank: random picks and scans.

import type { CommandSpec } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import { formatDouble } from '../../protocol/numbers.js';
import { SORTED_SET } from '../../structures/sorted-set.js';
import { parsePickRequest, pickSlot, pickSlots } from '../random-picks.js';
import { SCAN_IS_UNWATCHABLE, scanCollection } from '../scan.js';
import { rowsReply } from './rows.js';

export const samplingCommands: readonly CommandSpec[] = [
  {
    name: 'zrandmember',
    summary: 'Returns random members: different ones, or any where the count is negative.',
    syntax: 'key [count [WITHSCORES]]',
    returns: { WITHSCORES: '[member: string, score: double][]', count: 'string[]', otherwise: 'string | null' },
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    unwatchable: 'is random',
    run({ db, random }, args) {
      const request = args.length > 2 ? parsePickRequest(args, 'withscores') : undefined;
      const set = db.read(args[1], SORTED_SET);
      if (!set) return request ? [] : null;
      if (!request) return set.keyAt(pickSlot(set.size, random));
      const slots = pickSlots(set.size, request.count, random);
      const rows = slots.map((slot) => ({ member: set.keyAt(slot), score: set.valueAt(slot) }));
      return rowsReply(rows, request.withValues);
    },
  },
  {
    name: 'zscan',
    summary: 'Returns the next members of a scan of a sorted set, with their scores.',
    syntax: 'key cursor [MATCH pattern] [COUNT count] [NOSCORES]',
    returns: '[cursor: string, items: string[]]',
    flags: ['readonly'],
    keys: [keyAt(1, 'RO', 'access')],
    unwatchable: SCAN_IS_UNWATCHABLE,
    run: ({ db, settings }, args) =>
      scanCollection(
        settings,
        args,
        () => db.read(args[1], SORTED_SET),
        (set, slot) => formatDouble(set.valueAt(slot)),
        'noscores',
      ),
  },
];
