// One run of a script, as the server sees it: who it runs for, and what it may call. There is no Lua here.
//
//   for a client    each call passes the checks that a request would, and all of them make one commit
//   at a version    the same, on a fork of the store, and only reads
//   for a view      the view checks each call, and learns from it what it depends on

import type { Denial } from '../../../access/selector.js';
import type { User } from '../../../access/user.js';
import { Client } from '../../../core/client.js';
import type { Command } from '../../../core/command.js';
import { echoOf } from '../../../core/command-table.js';
import type { Context } from '../../../core/context.js';
import { queuedBytesOf } from '../../../core/multi.js';
import { OVER_MAXMEMORY } from '../../../memory/eviction.js';
import { MEMORY_FULL } from '../../../memory/guard.js';
import { Wait } from '../../../pipeline/blocking.js';
import type { Args } from '../../../protocol/arguments.js';
import { type Reply, ReplyError } from '../../../protocol/reply.js';
import type { ScriptFlags } from '../../shebang.js';
import type { Protocol } from './replies.js';

const UNKNOWN_COMMAND = new ReplyError('Unknown Redis command called from script');
const WRONG_ARITY = new ReplyError('Wrong number of args calling Redis command from script');
const NOT_FOR_SCRIPTS = new ReplyError('This Redis command is not allowed from script');
const NO_WRITES = new ReplyError('Write commands are not allowed from read-only scripts.');
const DENIALS: Readonly<Record<Denial['reason'], string>> = {
  command: "can't run this command or subcommand",
  keyspace: "can't run this command without the right to all keys",
  key: "can't access at least one of the keys mentioned in the command arguments",
  channel: "can't publish to the channel mentioned in the command",
};
/** What may come ahead of BLOCK, with its arguments. */
const READ_OPTION_LENGTHS = new Map(Object.entries({ group: 3, count: 2, noack: 1 }));
/** A commit remembers each write. Past this, even those that free memory need room for that. */
const SMALL_COMMIT_BYTES = 1024 * 1024;

export class Run {
  protocol: Protocol = 2;
  readonly #isReadOnly: boolean;
  #writtenBytes = 0;

  constructor(
    readonly context: Context,
    readonly flags: ScriptFlags | undefined,
    asksReadOnly: boolean,
  ) {
    this.#isReadOnly = asksReadOnly || flags?.has('no-writes') === true;
  }

  get isOverMaxmemory(): boolean {
    const { eviction } = this.context.engine.memory;
    return eviction.isOn && eviction.isFull && !this.flags?.has('allow-oom');
  }

  call(args: Args): Reply {
    const { context } = this;
    const { commands, pipeline } = context.engine;
    const command = commands.find(args);
    if (command instanceof ReplyError) {
      // A module may bring it later, which no commit would tell the view.
      context.view?.refuse(`calls '${echoOf(args[0])}', which is an unknown command or subcommand`);
      return UNKNOWN_COMMAND;
    }
    if (!command.accepts(args.length) || !command.run) return WRONG_ARITY;
    if (command.has('noscript')) return NOT_FOR_SCRIPTS;
    const refusal = this.#denialOf(command, args) ?? this.#refusalOf(command, args);
    if (refusal) return refusal;
    if (context.view) return context.view.call(command, args);
    const result = pipeline.call(context, command, args);
    return result instanceof Wait ? result.replyWithoutWaiting : result;
  }

  /** Whether the caller has the right to this request. */
  mayCall(args: Args): boolean {
    this.context.view?.refuse('asks for the rights of its caller');
    const command = this.context.engine.commands.find(args);
    if (command instanceof ReplyError) throw new ReplyError('Invalid command passed to redis.acl_check_cmd()');
    return !this.#user?.denialOf(command, args);
  }

  random(): number {
    this.context.view?.refuse('calls math.random without a seed');
    return this.context.random();
  }

  get #user(): User | undefined {
    const { context } = this;
    return context.hasClient ? context.client.user : context.onBehalfOf;
  }

  #denialOf(command: Command, args: Args): ReplyError | undefined {
    const user = this.#user;
    const denial = !user || user.isAllPowerful ? undefined : user.denialOf(command, args);
    if (!denial) return undefined;
    const { access, store } = this.context.engine;
    if (store.transaction.author instanceof Client) access.logDenial(store.transaction.author, denial);
    return new ReplyError(`The user executing the script ${DENIALS[denial.reason]}`);
  }

  #refusalOf(command: Command, args: Args): ReplyError | undefined {
    const { context } = this;
    if (this.#isReadOnly && (command.isWrite || command.spec.pausedWithWrites)) return NO_WRITES;
    if (command.group === 'stream' && command.has('blocking') && asksToBlock(args)) {
      return new ReplyError(`${args[0]} command is not allowed with BLOCK option from scripts`);
    }
    if (context.hasClient) return this.#refusalFor(context.client, command, args);
    if (context.view || command.isReadonly || command.name === 'select') return undefined;
    return new ReplyError(`'${command.name}' cannot run at a version: it is not a read of the data`);
  }

  #refusalFor(client: Client, command: Command, args: Args): ReplyError | undefined {
    const { pipeline, memory, config } = client.engine;
    const refusal = pipeline.refusalByGuards(client, command, args) ?? memory.refusalOf(client, command, args);
    if (refusal || !command.isWrite) return refusal;
    // As in Redis, a script that has begun to write is not cut off by `maxmemory`.
    if (this.#writtenBytes === 0 && command.has('denyoom') && this.isOverMaxmemory) return OVER_MAXMEMORY;
    const bytes = queuedBytesOf(args);
    const { maxMultiSize } = config.current;
    if (this.#writtenBytes + bytes > maxMultiSize) {
      return new ReplyError(`script writes too much: max-multi-size is ${maxMultiSize} bytes`);
    }
    if (this.#writtenBytes > SMALL_COMMIT_BYTES && !memory.canTake(bytes, 0)) return MEMORY_FULL;
    this.#writtenBytes += bytes;
    return undefined;
  }
}

/** For XREAD and XREADGROUP. */
function asksToBlock(args: Args): boolean {
  for (let at = 1; at < args.length - 1; ) {
    const option = args[at].toLowerCase();
    const length = READ_OPTION_LENGTHS.get(option);
    if (length === undefined) return option === 'block';
    at += length;
  }
  return false;
}
