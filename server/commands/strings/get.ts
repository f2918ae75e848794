import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { ON_CONTENTS } from '../../core/depends-on.js';
import { keyAt, keysFrom } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR } from '../../protocol/errors.js';
import type { Reply } from '../../protocol/reply.js';
import { deadlineOf, LIFETIME_SYNTAX, type Lifetime, readLifetime } from './lifetime.js';
import { checkReplyLength, isString, readForReply } from './stored.js';

export const getCommands: readonly CommandSpec[] = [
  {
    name: 'get',
    summary: 'Returns the string that a key holds.',
    syntax: 'key',
    returns: 'string | null',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: ON_CONTENTS,
    run: (context, args) => readForReply(context, args[1]),
  },
  {
    name: 'mget',
    summary: 'Returns the strings of several keys, with a null for each key that holds none.',
    syntax: 'key [key ...]',
    returns: '(string | null)[]',
    flags: ['readonly', 'fast'],
    keys: [keysFrom(1, {}, 'RO', 'access')],
    dependsOn: ON_CONTENTS,
    run: mget,
  },
  {
    name: 'getdel',
    summary: 'Returns a string and removes its key.',
    syntax: 'key',
    returns: 'string | null',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'delete')],
    countsLookups: true,
    run(context, [, key]) {
      const value = readForReply(context, key);
      context.db.delete(key);
      return value;
    },
  },
  {
    name: 'getex',
    summary: 'Returns a string, and sets or removes the time at which it expires.',
    syntax: `key [${LIFETIME_SYNTAX} | PERSIST]`,
    returns: 'string | null',
    flags: ['write', 'fast'],
    keepsMemory: 'upkeep',
    keys: [keyAt(1, 'RW', 'access', 'update')],
    countsLookups: true,
    run: getex,
  },
];

function mget(context: Context, args: Args): Reply {
  const values: Reply[] = [];
  let replyBytes = 0;
  for (let i = 1; i < args.length; i++) {
    const value = context.db.get(args[i]);
    if (isString(value)) {
      // An edited string is copied each time that it is named.
      replyBytes += value.length;
      checkReplyLength(context, replyBytes);
      values.push(value.slice());
    } else {
      values.push(null);
    }
  }
  return values;
}

function getex(context: Context, args: Args): Reply {
  const { db, now, logAs } = context;
  let lifetime: Lifetime | undefined;
  let persists = false;
  for (const cursor = new ArgumentCursor(args, 2); cursor.remaining > 0; ) {
    const keyword = cursor.keyword();
    if (keyword === 'persist') persists = true;
    else lifetime = readLifetime(keyword, cursor, lifetime);
  }
  if (persists && lifetime) throw SYNTAX_ERROR;

  const key = args[1];
  const value = readForReply(context, key);
  if (value === null) return null;
  if (persists) {
    db.setDeadline(key, undefined, 'persist');
    logAs(['PERSIST', key]);
  } else if (lifetime) {
    const deadline = deadlineOf(lifetime, now, 'getex');
    if (db.isDue(Number(deadline))) {
      db.delete(key);
      logAs(['DEL', key]);
    } else {
      db.setDeadline(key, Number(deadline), 'expire');
      logAs(['PEXPIREAT', key, String(deadline)]);
    }
  }
  return value;
}
