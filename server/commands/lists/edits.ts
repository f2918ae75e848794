import type { CommandSpec } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import { NO_SUCH_KEY, SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { OK, ReplyError } from '../../protocol/reply.js';
import { LIST } from '../../structures/list.js';
import { spanOfIndexes } from '../../structures/sorted-range.js';
import { parseIndex } from './positions.js';

const NO_SUCH_INDEX = new ReplyError('index out of range');

export const listEdits: readonly CommandSpec[] = [
  {
    name: 'lset',
    summary: 'Replaces the element at an index of a list.',
    syntax: 'key index element',
    returns: 'OK',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'update')],
    run({ db }, [, key, indexText, element]) {
      const list = db.writeExisting(key, LIST, 'lset');
      if (!list) throw NO_SUCH_KEY;
      const index = parseIndex(indexText, list);
      if (index === undefined) throw NO_SUCH_INDEX;
      list.set(index, element);
      return OK;
    },
  },
  {
    name: 'linsert',
    summary: 'Adds an element to a list, next to the first one that equals the pivot.',
    syntax: 'key <BEFORE | AFTER> pivot element',
    returns: 'integer',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'insert')],
    run({ db }, [, key, sideText, pivot, element]) {
      const side = sideText.toLowerCase();
      if (side !== 'before' && side !== 'after') throw SYNTAX_ERROR;
      const list = db.writeExisting(key, LIST, 'linsert');
      if (!list) return 0;
      const [index] = list.indexesOf(pivot, { from: 'left', matchesMax: 1 });
      if (index === undefined) return -1;
      list.insert(side === 'before' ? index : index + 1, element);
      return list.size;
    },
  },
  {
    name: 'lrem',
    summary: 'Removes equal elements from a list: the first count, the last where negative, or all for 0.',
    syntax: 'key count element',
    returns: 'integer',
    flags: ['write'],
    keys: [keyAt(1, 'RW', 'delete')],
    run({ db }, [, key, countText, element]) {
      const count = parseInteger(countText);
      const list = db.writeExisting(key, LIST, 'lrem');
      return (
        list?.remove(element, { from: count < 0 ? 'right' : 'left', matchesMax: Math.abs(count) || Infinity }) ?? 0
      );
    },
  },
  {
    name: 'ltrim',
    summary: 'Cuts a list down to a range of indexes.',
    syntax: 'key start stop',
    returns: 'OK',
    flags: ['write'],
    keys: [keyAt(1, 'RW', 'delete')],
    run({ db }, args) {
      const start = parseInteger(args[2]);
      const stop = parseInteger(args[3]);
      const list = db.writeExisting(args[1], LIST, 'ltrim');
      list?.trim(...spanOfIndexes(list.size, start, stop));
      return OK;
    },
  },
];
