// A denial in words. Redis has four wordings: for a request, for a queued one at EXEC, for a script's call, and for ACL DRYRUN.

import { echoOf } from '../core/command-table.js';
import type { Denial, User } from '../core/user.js';
import { ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';

const REASONS_AT_EXEC: Readonly<Record<Denial['reason'], string>> = {
  command: 'no permission to execute the command or subcommand',
  key: 'no permission to touch the specified keys',
  keyspace: 'no permission to touch all keys',
  database: 'no permission to access the database',
  channel: 'no permission to access one of the channels used as arguments',
};

/** It names no key or channel, since clients log their errors. */
function describe({ reason, object }: Denial, user: User): Bytes {
  if (reason === 'key' || reason === 'channel') return `No permissions to access a ${reason}`;
  if (reason === 'database') return 'No permissions to access database';
  const why = reason === 'keyspace' ? ': a token needs the right to all keys for it' : '';
  return `User ${echoOf(user.name, Infinity)} has no permissions to run the '${object}' command${why}`;
}

export function refusalOfDenial(denial: Denial, user: User): ReplyError {
  return new ReplyError(describe(denial, user), 'NOPERM');
}

export function refusalAtExec({ reason }: Denial): ReplyError {
  return new ReplyError(
    'ACLs rules changed between the moment the transaction was accumulated and the EXEC call. ' +
      `This command is no longer allowed for the following reason: ${REASONS_AT_EXEC[reason]}`,
    'NOPERM',
  );
}

export function refusalInScript(denial: Denial, user: User): ReplyError {
  return new ReplyError(`ACL failure in script: ${describe(denial, user)}`);
}

export function dryRunVerdict(denial: Denial, user: User): Bytes {
  const { reason, object } = denial;
  if (reason === 'database')
    return `User ${echoOf(user.name, Infinity)} has no permissions to access database ${object}`;
  if (reason !== 'key' && reason !== 'channel') return describe(denial, user);
  return `User ${echoOf(user.name, Infinity)} has no permissions to access the '${echoOf(object, Infinity)}' ${reason}`;
}
