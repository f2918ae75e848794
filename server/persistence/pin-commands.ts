import type { Client } from '../core/client.js';
import type { CommandFamily } from '../core/command.js';
import type { CommandTable } from '../core/command-table.js';
import { Deferred } from '../core/deferred.js';
import { containerOf } from '../core/help.js';
import type { KeyPosition } from '../core/key-specs.js';
import { Request } from '../core/request.js';
import type { Admission } from '../pipeline/admission.js';
import type { Executor } from '../pipeline/executor.js';
import type { Args } from '../protocol/arguments.js';
import { wrongArity } from '../protocol/errors.js';
import { parseInteger } from '../protocol/numbers.js';
import { OK, type Reply, ReplyError } from '../protocol/reply.js';
import type { Pins } from './pins.js';

/** Where the command starts in `SNAPSHOT READ version command…`. */
const READ_AT = 3;
const NOT_A_VERSION = new ReplyError('version is not an integer');

type PinCommandParts = { readonly commands: CommandTable; readonly admission: Admission; readonly executor: Executor };

function readAtVersion(
  pins: Pins,
  { commands, admission, executor }: PinCommandParts,
  client: Client,
  args: Args,
): Reply {
  const version = parseInteger(args[2], NOT_A_VERSION);
  const read = args.slice(READ_AT);
  const command = commands.find(read);
  if (command instanceof ReplyError) throw command;
  if (!command.isReadonly || !command.run || command.parent?.name === 'snapshot') {
    throw new ReplyError(`'${command.name}' cannot run at a version: it is not a read of the data`);
  }
  if (!command.accepts(read.length)) throw wrongArity(command.name);
  const refusal = admission.refusalOf(new Request(client, command, read, 'nested'));
  if (refusal) throw refusal;
  const context = client.context.detach(pins.storeAt(version), client);
  const result = context.store.write(() => executor.callUncounted(context, command, read));
  // Nothing will ever arrive at that version.
  return result instanceof Deferred ? result.terms.timeoutReply : result;
}

function keysOfRead(table: CommandTable, args: Args): KeyPosition[] {
  const read = args.slice(READ_AT);
  const command = table.find(read);
  if (command instanceof ReplyError || !command.accepts(read.length) || command.parent?.name === 'snapshot') return [];
  return command.keyPositions(read).map(({ index, flags }) => ({ index: index + READ_AT, flags }));
}

export function pinCommands(pins: Pins, parts: PinCommandParts): CommandFamily {
  return {
    group: 'server',
    commands: [
      containerOf('snapshot', 'Reads the data as it was at a version.', [
        {
          name: 'open',
          summary: 'Pins the current version, and returns it.',
          flags: ['noscript', 'no_multi'],
          reachesFurther: () => true,
          shows: 'read',
          run: () => pins.open(),
        },
        {
          name: 'read',
          summary: 'Runs a read as of a pinned version.',
          syntax: 'version command [arg [arg ...]]',
          flags: ['readonly', 'noscript'],
          unwatchable: 'never changes',
          findKeys: (args) => keysOfRead(parts.commands, args),
          run: ({ client }, args) => readAtVersion(pins, parts, client, args),
        },
        {
          name: 'close',
          summary: 'Lets go of a pinned version.',
          syntax: 'version',
          flags: ['noscript'],
          reachesFurther: () => true,
          run(_context, [, , version]) {
            pins.close(parseInteger(version, NOT_A_VERSION));
            return OK;
          },
        },
      ]),
    ],
  };
}
