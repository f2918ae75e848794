// The subcommands that change how this connection's later commands are treated.

import type { CommandSpec } from '../../core/command.js';
import { OK, ReplyError } from '../../protocol/reply.js';
import { CONNECTION_FLAGS } from '../flags.js';
import { parseOnOff } from './control.js';

export const MODE_SUBCOMMANDS: readonly CommandSpec[] = [
  {
    name: 'no-touch',
    summary: "Keeps this connection's commands, except TOUCH, from counting as a use of their keys.",
    syntax: '<ON | OFF>',
    flags: CONNECTION_FLAGS,
    run({ client }, args) {
      client.leavesKeysUntouched = parseOnOff(args[2]);
      return OK;
    },
  },
  {
    name: 'capa',
    summary: 'Says what this client can handle. With redirect, a follower sends its reads and writes to the primary.',
    syntax: 'capability [capability ...]',
    flags: [...CONNECTION_FLAGS, 'allow_busy'],
    run({ client }, args) {
      // Those of later versions are ignored, so that a client can name all that it has.
      client.followsRedirects ||= args.slice(2).some((name) => name.toLowerCase() === 'redirect');
      return OK;
    },
  },
  {
    name: 'import-source',
    summary: 'Under import-mode, lets this connection use the keys that are past their deadline.',
    syntax: '<ON | OFF>',
    flags: CONNECTION_FLAGS,
    // An expired key may stand for a right that has ended, such as a session.
    reachesFurther: () => true,
    run({ client, settings }, args) {
      if (!settings.importMode && args[2].toLowerCase() !== 'off') throw new ReplyError('Server is not in import mode');
      client.isImportSource = parseOnOff(args[2]);
      return OK;
    },
  },
];
