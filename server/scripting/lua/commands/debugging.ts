// There is no debugger. `redis-cli --ldb` ignores the error of SCRIPT DEBUG, tells its user that no change will last, and
// sends the script. So the script that follows a refused SCRIPT DEBUG is refused too.

import type { Client } from '../../../core/client.js';
import type { CommandSpec } from '../../../core/command.js';
import type { Context } from '../../../core/context.js';
import type { Args } from '../../../protocol/arguments.js';
import { OK, ReplyError } from '../../../protocol/reply.js';

const NO_DEBUGGER = new ReplyError('Tidewatch has no Lua debugger');
const NOT_RUN = new ReplyError('the script was not run: it follows SCRIPT DEBUG, and Tidewatch has no Lua debugger');

const expectingDebugger = new WeakSet<Client>();

function forget(client: Client): void {
  expectingDebugger.delete(client);
}

/** Returns whether it asks for the debugger. */
function noteRequest({ client }: Context, args: Args): boolean {
  if (!/^(?:yes|sync)$/i.test(args[2])) return false;
  expectingDebugger.add(client);
  client.onReset(forget);
  return true;
}

export function refuseIfDebugging(context: Context): void {
  if (context.hasClient && expectingDebugger.delete(context.client)) throw NOT_RUN;
}

export const DEBUG_SUBCOMMAND: CommandSpec = {
  name: 'debug',
  summary: 'Accepts only NO: there is no debugger. After YES or SYNC, the next script is refused.',
  syntax: '<YES | SYNC | NO>',
  flags: ['noscript'],
  onRefusal: noteRequest,
  run(context, args) {
    if (noteRequest(context, args)) throw NO_DEBUGGER;
    if (args[2].toLowerCase() !== 'no') throw new ReplyError('Use SCRIPT DEBUG YES/SYNC/NO');
    forget(context.client);
    return OK;
  },
};
