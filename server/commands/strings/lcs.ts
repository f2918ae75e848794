import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keysFrom } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import { mapOf, type Reply, ReplyError } from '../../protocol/reply.js';
import { STEP_NS, willWork } from '../../structures/allowance.js';
import { viewOf } from '../../structures/byte-string.js';
import { commonRuns } from '../../structures/common-subsequence.js';
import { isString } from './stored.js';

/** The product of the two lengths, each plus one, as in Redis. It bounds time and memory; more is refused. */
const TABLE_CELLS_MAX = 128 * 1024 * 1024;

const NOT_STRINGS = new ReplyError('The specified keys must contain string values');
const LEN_WITH_IDX = new ReplyError('If you want both the length and indexes, please just use IDX.');
const TOO_LARGE = new ReplyError('Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len');

export const lcsCommand: CommandSpec = {
  name: 'lcs',
  summary: 'Finds the longest sequence of bytes that two strings both contain in order, with gaps allowed.',
  syntax: 'key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]',
  flags: ['readonly'],
  keys: [keysFrom(1, { last: 2 }, 'RO', 'access')],
  run: lcs,
};

function lcs({ db }: Context, args: Args): Reply {
  const a = db.get(args[1]) ?? '';
  const b = db.get(args[2]) ?? '';
  if (!isString(a) || !isString(b)) throw NOT_STRINGS;

  let wantsLength = false;
  let wantsIndexes = false;
  let wantsRunLengths = false;
  let runLengthMin = 0;
  for (const cursor = new ArgumentCursor(args, 3); cursor.remaining > 0; ) {
    if (cursor.accept('len')) wantsLength = true;
    else if (cursor.accept('idx')) wantsIndexes = true;
    else if (cursor.accept('withmatchlen')) wantsRunLengths = true;
    else if (cursor.accept('minmatchlen')) runLengthMin = parseInteger(cursor.next());
    else throw SYNTAX_ERROR;
  }
  if (wantsLength && wantsIndexes) throw LEN_WITH_IDX;
  if ((a.length + 1) * (b.length + 1) > TABLE_CELLS_MAX) throw TOO_LARGE;

  // A cell of the table takes about a nanosecond, and a byte of either string may start a run.
  willWork(a.length * b.length + (a.length + b.length) * STEP_NS);
  const runs = commonRuns(viewOf(a), viewOf(b));
  const len = runs.reduce((sum, { length }) => sum + length, 0);
  if (wantsLength) return len;
  if (!wantsIndexes) return runs.reduce((text, { inA, length }) => a.slice(inA, inA + length) + text, '');
  const matches = runs
    .filter(({ length }) => length >= runLengthMin)
    .map(({ inA, inB, length }) => {
      const places = [inA, inB].map((start) => [start, start + length - 1]);
      return wantsRunLengths ? [...places, length] : places;
    });
  return mapOf({ matches, len });
}
