import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keysCountedAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseAtLeast } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import { deadlineOf, LIFETIME_SYNTAX, type Lifetime, readLifetime } from './lifetime.js';
import { expireAt } from './set.js';

const BAD_KEY_COUNT = new ReplyError('invalid numkeys value');
const TOO_FEW_PAIRS = new ReplyError('wrong number of key-value pairs');

function msetex(context: Context, args: Args): 0 | 1 {
  const cursor = new ArgumentCursor(args, 1);
  const count = parseAtLeast(cursor.next(), 1, BAD_KEY_COUNT);
  if (2 * count > cursor.remaining) throw TOO_FEW_PAIRS;
  const pairs = cursor.take(2 * count);
  let condition: 'nx' | 'xx' | undefined;
  let keepsDeadline = false;
  let lifetime: Lifetime | undefined;
  while (cursor.remaining > 0) {
    const keyword = cursor.keyword();
    if ((keyword === 'nx' || keyword === 'xx') && (condition ?? keyword) === keyword) condition = keyword;
    else if (keyword === 'keepttl') keepsDeadline = true;
    else lifetime = readLifetime(keyword, cursor, lifetime);
  }
  if (keepsDeadline && lifetime) throw SYNTAX_ERROR;
  const deadline = lifetime && deadlineOf(lifetime, context.now, 'msetex');

  const { db, logAs } = context;
  if (condition && pairs.some((key, at) => at % 2 === 0 && db.isTaken(key) !== (condition === 'xx'))) return 0;
  for (let at = 0; at < pairs.length; at += 2) {
    const [key, value] = [pairs[at], pairs[at + 1]];
    if (keepsDeadline) db.setKeepingDeadline(key, value, 'set');
    else db.set(key, value, 'set');
    if (deadline !== undefined) expireAt(context, key, value, deadline);
    else logAs(['SET', key, value, ...(keepsDeadline ? ['KEEPTTL'] : [])]);
  }
  return 1;
}

export const msetexCommand: CommandSpec = {
  name: 'msetex',
  summary: 'Stores several strings at once with one deadline, if none or all of their keys exist where that is asked.',
  syntax: `numkeys key value [key value ...] [NX | XX] [${LIFETIME_SYNTAX} | KEEPTTL]`,
  returns: 'integer',
  flags: ['write', 'denyoom'],
  keys: [{ ...keysCountedAt(1, 'OW', 'update'), countedStep: 2 }],
  run: msetex,
};
