import type { Settings } from '../config/settings.js';
import type { Args } from '../protocol/arguments.js';
import { ReplyError } from '../protocol/reply.js';
import { databaseNamedBy } from './databases.js';
import type { Call } from './request.js';

/** What an argument costs beside its content. */
const ARGUMENT_BYTES = 48;
const COMMAND_BYTES = 128;

/** What it costs to keep a request. */
export function queuedBytesOf(args: Args): number {
  let bytes = COMMAND_BYTES;
  for (const arg of args) bytes += ARGUMENT_BYTES + arg.length;
  return bytes;
}

/** The commands between MULTI and EXEC. */
export class Multi {
  readonly queued: Call[] = [];
  /** A command was refused, so EXEC will run none. */
  isSpoiled = false;
  bytes = 0;
  /** Set once a SELECT is queued: the database in which further commands will run. */
  selected: number | undefined = undefined;

  /** Returns the reason where it cannot. */
  enqueue({ command, args }: Call, { maxMultiCommands, maxMultiSize }: Settings): ReplyError | undefined {
    const bytes = this.bytes + queuedBytesOf(args);
    if (bytes > maxMultiSize)
      return new ReplyError(`transaction is too large: max-multi-size is ${maxMultiSize} bytes`);
    if (this.queued.length >= maxMultiCommands) {
      return new ReplyError(`transaction is too long: max-multi-commands is ${maxMultiCommands}`);
    }
    this.bytes = bytes;
    this.queued.push({ command, args });
    if (command.spec.selectsDatabase) this.selected = databaseNamedBy(args[1]) ?? this.selected;
    return undefined;
  }
}
