// One run of a script, as the server sees it: who it runs for, and what it may call. There is no Lua here.
//
//   for a client    each call passes the stages of admission, and all of them make one commit
//   at a version    the same, on a fork of the store, and only reads
//   for a view      the view checks each call, and learns from it what it depends on

import { BUDGET_CODE } from '../../../budgets/refusals.js';
import { type Command, IMPACT } from '../../../core/command.js';
import { echoOf } from '../../../core/command-table.js';
import type { Context } from '../../../core/context.js';
import { queuedBytesOf } from '../../../core/multi.js';
import { type Program, Request } from '../../../core/request.js';
import { type Eviction, OVER_MAXMEMORY } from '../../../memory/eviction.js';
import { MEMORY_FULL, type MemoryGuard } from '../../../memory/guard.js';
import type { Admission } from '../../../pipeline/admission.js';
import type { Executor } from '../../../pipeline/executor.js';
import type { Args } from '../../../protocol/arguments.js';
import { type Reply, ReplyError } from '../../../protocol/reply.js';
import type { Savepoint } from '../../../store/savepoint.js';
import type { ScriptFlags } from '../../shebang.js';
import type { Protocol } from './replies.js';

const UNKNOWN_COMMAND = new ReplyError('Unknown Redis command called from script');
const WRONG_ARITY = new ReplyError('Wrong number of args calling Redis command from script');
const NOT_FOR_SCRIPTS = new ReplyError('This Redis command is not allowed from script');
const NO_WRITES = new ReplyError('Write commands are not allowed from read-only scripts.');
/** A commit remembers each write. Past this, even those that free memory need room for that. */
const SMALL_COMMIT_BYTES = 1024 * 1024;
const LIMIT_CODES = ['OOM', BUDGET_CODE];

export interface RunParts {
  readonly admission: Admission;
  readonly executor: Executor;
  readonly eviction: Eviction;
  readonly memory: MemoryGuard;
}

export class Run implements Program {
  protocol: Protocol = 2;
  readonly #isReadOnly: boolean;
  #writtenBytes = 0;
  #savepoint: Savepoint | undefined;
  #hasMetLimit = false;

  constructor(
    private readonly parts: RunParts,
    /** A paused run goes on in another one. */
    public context: Context,
    readonly flags: ScriptFlags | undefined,
    asksReadOnly: boolean,
  ) {
    this.#isReadOnly = asksReadOnly || flags?.has('no-writes') === true;
  }

  get isOverMaxmemory(): boolean {
    const { eviction } = this.parts;
    return eviction.isOn && eviction.isFull && !this.flags?.has('allow-oom');
  }

  call(args: Args): Reply {
    const { context } = this;
    const command = context.commands.find(args);
    if (command instanceof ReplyError) {
      // A module may bring it later, which no commit would tell the view.
      context.view?.refuse(`calls '${echoOf(args[0])}', which is an unknown command or subcommand`);
      return UNKNOWN_COMMAND;
    }
    if (!command.accepts(args.length) || !command.run) return WRONG_ARITY;
    if (command.has('noscript')) return NOT_FOR_SCRIPTS;
    if (context.view) return this.refusalOf(command, args) ?? context.view.call(command, args);
    const { admission, executor } = this.parts;
    const request = context.caller && new Request(context.caller, command, args, 'script', this);
    const refusal =
      (request && admission.refusalOf(request)) ?? (command.isWrite ? this.#chargeWrite(command, args) : undefined);
    if (!refusal && command.isWrite) this.#savepoint ??= context.store.savepoint();
    const reply = refusal ?? executor.callWithoutWaiting(context, command, args);
    if (reply instanceof ReplyError && LIMIT_CODES.includes(reply.code)) this.#hasMetLimit = true;
    return reply;
  }

  /**
   * A script's own error keeps its writes, as in Redis. One that the server has cut short did not choose where to stop, so
   * its writes are taken back.
   */
  end(outcome: 'succeeded' | 'failed' | 'stopped'): void {
    if (outcome === 'stopped' || (outcome === 'failed' && this.#hasMetLimit)) this.#savepoint?.rollBack();
    else this.#savepoint?.release();
    this.#savepoint = undefined;
  }

  /** Whether the caller has the right to this request. */
  mayCall(args: Args): boolean {
    this.context.view?.refuse('asks for the rights of its caller');
    const command = this.context.commands.find(args);
    if (command instanceof ReplyError) throw new ReplyError('Invalid command passed to redis.acl_check_cmd()');
    return !this.context.caller?.user.denialOf(command, args, this.context.dbIndex);
  }

  random(): number {
    this.context.view?.refuse('calls math.random without a seed');
    return this.context.random();
  }

  refusalOf(command: Command, args: Args): ReplyError | undefined {
    const { context } = this;
    if (this.#isReadOnly && command.impactOf(args) > IMPACT.reads) return NO_WRITES;
    if (context.hasClient || context.view || command.isReadonly || command.name === 'select') return undefined;
    return new ReplyError(`'${command.name}' cannot run at a version: it is not a read of the data`);
  }

  /** Returns the reason where the script may write no more. */
  #chargeWrite(command: Command, args: Args): ReplyError | undefined {
    // As in Redis, a script that has begun to write is not cut off by `maxmemory`.
    if (this.#writtenBytes === 0 && command.has('denyoom') && this.isOverMaxmemory) return OVER_MAXMEMORY;
    const bytes = queuedBytesOf(args);
    const { maxMultiSize } = this.context.settings;
    if (this.#writtenBytes + bytes > maxMultiSize) {
      this.#hasMetLimit = true;
      return new ReplyError(`script writes too much: max-multi-size is ${maxMultiSize} bytes`);
    }
    if (this.#writtenBytes > SMALL_COMMIT_BYTES && !this.parts.memory.canTake(bytes, 0)) return MEMORY_FULL;
    this.#writtenBytes += bytes;
    return undefined;
  }
}
