// Commands on a part of a string. Each costs by that part, however long the string is.

import type { CommandSpec } from '../../core/command.js';
import { ON_SIZE } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import { parseCounter } from '../counters.js';
import { checkReplyLength, checkStringLength, isBackwards, spanOf } from './stored.js';

const NEGATIVE_OFFSET = new ReplyError('offset is out of range');

const getrange: CommandSpec = {
  name: 'getrange',
  summary: 'Returns the bytes of a string from one index to another.',
  syntax: 'key start end',
  returns: 'string',
  flags: ['readonly'],
  keys: [keyAt(1, 'RO', 'access')],
  run(context, args) {
    const first = parseCounter(args[2]);
    const last = parseCounter(args[3]);
    const string = context.db.readStoredString(args[1]) ?? '';
    if (isBackwards(first, last)) return '';
    const [start, end] = spanOf(first, last, string.length);
    checkReplyLength(context, end - start);
    return string.slice(start, end);
  },
};

export const partCommands: readonly CommandSpec[] = [
  {
    name: 'strlen',
    summary: 'Returns the length of a string in bytes.',
    syntax: 'key',
    returns: 'integer',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO')],
    dependsOn: ON_SIZE,
    run: ({ db }, [, key]) => db.readStoredString(key)?.length ?? 0,
  },
  getrange,
  { ...getrange, name: 'substr', summary: 'An older name for GETRANGE.' },
  {
    name: 'append',
    summary: 'Adds bytes to the end of a string, and returns its new length.',
    syntax: 'key value',
    returns: 'integer',
    flags: ['write', 'denyoom', 'fast'],
    keys: [keyAt(1, 'RW', 'insert')],
    run({ db }, [, key, suffix]) {
      const offset = db.readStoredString(key)?.length;
      if (offset === undefined) {
        db.set(key, suffix, 'append');
        return suffix.length;
      }
      checkStringLength(offset + suffix.length);
      db.writeString(key, 'append').write(offset, suffix);
      return offset + suffix.length;
    },
  },
  {
    name: 'setrange',
    summary: 'Overwrites a string from an offset, padding it with zero bytes as needed, and returns its new length.',
    syntax: 'key offset value',
    returns: 'integer',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'update')],
    run({ db }, [, key, offsetText, content]) {
      const offset = parseInteger(offsetText);
      if (offset < 0) throw NEGATIVE_OFFSET;
      const length = db.readStoredString(key)?.length ?? 0;
      if (content === '') return length;
      checkStringLength(offset + content.length);
      db.writeString(key, 'setrange').write(offset, content);
      return Math.max(length, offset + content.length);
    },
  },
];
