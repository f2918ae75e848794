// A denial in words. Redis has four wordings: for a request, for a queued one at EXEC, for a script's call, and for ACL DRYRUN.

import { echoOf } from '../core/command-table.js';
import type { Denial } from '../core/user.js';
import { ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';

const NO_KEY = new ReplyError('this user has no permissions to access one of the keys used as arguments', 'NOPERM');
const NO_CHANNEL = new ReplyError(
  'this user has no permissions to access one of the channels used as arguments',
  'NOPERM',
);

const REASONS_AT_EXEC: Readonly<Record<Denial['reason'], string>> = {
  command: 'no permission to execute the command or subcommand',
  key: 'no permission to touch the specified keys',
  keyspace: 'no permission to touch all keys',
  channel: 'no permission to access one of the channels used as arguments',
};

const REASONS_IN_SCRIPT: Readonly<Record<Denial['reason'], string>> = {
  command: "can't run this command or subcommand",
  keyspace: "can't run this command without the right to all keys",
  key: "can't access at least one of the keys mentioned in the command arguments",
  channel: "can't publish to the channel mentioned in the command",
};

export function refusalOfDenial({ reason, object }: Denial): ReplyError {
  if (reason === 'key') return NO_KEY;
  if (reason === 'channel') return NO_CHANNEL;
  const why = reason === 'keyspace' ? ': a token needs the right to all keys for it' : '';
  return new ReplyError(`this user has no permissions to run the '${object}' command${why}`, 'NOPERM');
}

export function refusalAtExec({ reason }: Denial): ReplyError {
  return new ReplyError(
    'ACLs rules changed between the moment the transaction was accumulated and the EXEC call. ' +
      `This command is no longer allowed for the following reason: ${REASONS_AT_EXEC[reason]}`,
    'NOPERM',
  );
}

export function refusalInScript({ reason }: Denial): ReplyError {
  return new ReplyError(`The user executing the script ${REASONS_IN_SCRIPT[reason]}`);
}

export function dryRunVerdict({ reason, object }: Denial): Bytes {
  const what =
    reason === 'key' || reason === 'channel'
      ? `access the '${echoOf(object, Infinity)}' ${reason}`
      : `run the '${object}' command`;
  return `This user has no permissions to ${what}`;
}
