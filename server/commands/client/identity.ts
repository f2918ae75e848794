import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import { OK, ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { CONNECTION_FLAGS } from '../flags.js';

/** CLIENT LIST and SLOWLOG repeat these labels, so a longer one is refused. */
const LABEL_BYTES_MAX = 1024;

/** A label cannot pass for further fields or lines of CLIENT LIST. */
function parseLabel(label: Bytes, subject: string): Bytes {
  if (/[^!-~]/.test(label)) throw new ReplyError(`${subject} cannot contain spaces, newlines or special characters.`);
  if (label.length > LABEL_BYTES_MAX)
    throw new ReplyError(`${subject} cannot be longer than ${LABEL_BYTES_MAX} bytes.`);
  return label;
}

export function parseClientName(name: Bytes): Bytes {
  return parseLabel(name, 'Client names');
}

export const IDENTITY_SUBCOMMANDS: readonly CommandSpec[] = [
  {
    name: 'id',
    summary: "Returns this connection's id.",
    flags: CONNECTION_FLAGS,
    run: ({ client }) => client.id,
  },
  {
    name: 'getname',
    summary: "Returns this connection's name.",
    flags: CONNECTION_FLAGS,
    run: ({ client }) => client.name || null,
  },
  {
    name: 'setname',
    summary: 'Names this connection. An empty name removes the name.',
    syntax: 'connection-name',
    flags: CONNECTION_FLAGS,
    run({ client }, args) {
      client.name = parseClientName(args[2]);
      return OK;
    },
  },
  {
    name: 'setinfo',
    summary: 'Says which library this connection comes from.',
    syntax: '<LIB-NAME libname | LIB-VER libver>',
    flags: CONNECTION_FLAGS,
    run({ client }, [, , attribute, value]) {
      const keyword = attribute.toLowerCase();
      if (keyword === 'lib-name') client.libraryName = parseLabel(value, attribute);
      else if (keyword === 'lib-ver') client.libraryVersion = parseLabel(value, attribute);
      else throw new ReplyError(`Unrecognized option '${echoOf(attribute)}'`);
      return OK;
    },
  },
];
