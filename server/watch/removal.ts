import type { Command } from '../core/command.js';
import { echoOf } from '../core/command-table.js';
import { commandRemoved } from '../protocol/errors.js';
import { ReplyError } from '../protocol/reply.js';
import type { View } from './view.js';

/** Why a view cannot go on without these commands: it is of one, or of a script whose last run called one. */
export function endingByRemoval({ query, reads }: View, removed: ReadonlySet<Command>): ReplyError | undefined {
  if (removed.has(query.command)) return commandRemoved(query.command.name);
  for (const { args } of reads.calls) {
    if (query.commands.find(args) instanceof ReplyError) return commandRemoved(echoOf(args[0]).toLowerCase());
  }
  return undefined;
}
