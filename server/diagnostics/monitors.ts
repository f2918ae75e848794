import type { Client } from '../core/client.js';
import type { Command } from '../core/command.js';
import type { Args } from '../protocol/arguments.js';
import { Push, Status } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';

/** Quoting can make a request four times as long. A line is cut about here, and says how much it left out. */
const LINE_BYTES_MAX = 1024 * 1024;

const NEEDS_ESCAPE = /[^ -~]|["\\]/g;
const ESCAPES = new Map(
  Object.entries({ '"': '\\"', '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t', '\x07': '\\a', '\b': '\\b' }),
);

/** The clients that called MONITOR. */
export class Monitors {
  readonly #clients = new Set<Client>();

  get size(): number {
    return this.#clients.size;
  }

  add(client: Client): void {
    this.#clients.add(client);
    client.isMonitor = true;
    client.onReset(this.#remove);
  }

  show(caller: Client, command: Command, args: Args): void {
    if (!command.has('admin') && !command.has('skip_monitor')) this.showRequest(caller, args, command);
  }

  /** `command` is needed where it has secret arguments. */
  showRequest(caller: Client, args: Args, command?: Command): void {
    const origin = caller.context.isInScript ? 'lua' : caller.link.address;
    const { now, dbIndex } = caller.context;
    const line = `${(now / 1000).toFixed(3)}000 [${dbIndex} ${origin}]${quotedRequest(command, args)}`;
    for (const monitor of this.#clients) {
      if (monitor === caller) caller.context.store.afterCommit(() => send(monitor, line));
      else send(monitor, line);
    }
  }

  readonly #remove = (client: Client): void => {
    this.#clients.delete(client);
    client.isMonitor = false;
  };
}

/** RESP has the line look like a reply. Elsewhere a reply needs a request. */
function send(monitor: Client, line: Bytes): void {
  if (monitor.link.transport === 'resp') monitor.outbox.push(monitor.link.encodeReply(new Status(line)));
  else monitor.push(new Push(['monitor', line]));
}

function quotedRequest(command: Command | undefined, args: Args): Bytes {
  let text = '';
  for (let index = 0; index < args.length; index++) {
    const room = LINE_BYTES_MAX - text.length;
    if (room <= 0) return `${text} "... (${args.length - index} more arguments)"`;
    const arg = command?.shownArgument(args, index) ?? args[index];
    const omission = arg.length > room ? `... (${arg.length - room} more bytes)` : '';
    text += ` "${arg.slice(0, room).replace(NEEDS_ESCAPE, escaped)}${omission}"`;
  }
  return text;
}

function escaped(byte: Bytes): Bytes {
  return ESCAPES.get(byte) ?? `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
}
