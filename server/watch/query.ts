import { createHash } from 'node:crypto';
import type { Client } from '../core/client.js';
import type { Command, Handler } from '../core/command.js';
import type { CommandTable } from '../core/command-table.js';
import type { Context } from '../core/context.js';
import { Deferred } from '../core/deferred.js';
import { Request } from '../core/request.js';
import type { User } from '../core/user.js';
import type { MemoryGuard } from '../memory/guard.js';
import type { Admission } from '../pipeline/admission.js';
import type { Executor } from '../pipeline/executor.js';
import type { Args } from '../protocol/arguments.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import type { Environment } from '../runtime/environment.js';
import { ReadSet } from '../store/read-set.js';
import type { Bytes } from '../structures/bytes.js';
import { checkQuerySize } from './limits.js';
import { checkedKeysOf, FORBIDDEN_CALL } from './rights.js';
import { ScriptCalls } from './script-calls.js';

export interface QueryParts extends Environment {
  readonly memory: MemoryGuard;
  readonly admission: Admission;
  readonly executor: Executor;
}

/** A read command with its arguments and database, cut loose from the client who named it. */
export class Query {
  /** Equal for equal queries, and different for all others. */
  readonly identity: Bytes;
  /** The identity's hash, which names the view to clients. */
  readonly id: string;
  /** Who asks to watch it, while that is being decided. */
  applicant: User | undefined;
  watchers: Iterable<{ readonly user: User }> = [];
  /** The last run ended at a call that nobody then had the right to. */
  wasCutShort = false;
  readonly #context: Context;
  readonly #handler: Handler | undefined;
  #namedKeys: ReadonlySet<Bytes> | undefined;

  /** Throws the reason where this client may not watch these arguments. */
  static admit(parts: QueryParts, client: Client, args: Args): Query {
    if (args.length === 0) throw new ReplyError('a query needs a command');
    const command = client.context.commands.resolve(args);
    if (command instanceof ReplyError) throw command;
    const refusal = parts.admission.refusalOf(new Request(client, command, args, 'query'));
    if (refusal) throw refusal;
    const reason = command.whyUnwatchable(args);
    if (reason) throw new ReplyError(`'${command.name}' cannot be watched: it ${reason}`);
    checkQuerySize(parts, args);
    return new Query(parts, client, command, args);
  }

  private constructor(
    readonly parts: QueryParts,
    { context, user }: Client,
    readonly command: Command,
    readonly args: Args,
  ) {
    this.applicant = user;
    this.#handler = command.spec.handlerForView?.(args);
    this.#context = context.detach();
    this.identity = JSON.stringify([context.dbIndex, command.name, args.slice(command.parent ? 2 : 1)]);
    this.id = createHash('sha256').update(this.identity, 'latin1').digest('base64url').slice(0, 16);
  }

  get commands(): CommandTable {
    return this.#context.commands;
  }

  get db(): number {
    return this.#context.dbIndex;
  }

  /** Those for whom a run is made. */
  get users(): ReadonlySet<User> {
    const users = new Set(this.applicant ? [this.applicant] : []);
    for (const { user } of this.watchers) {
      if (user.isAllPowerful) return new Set([user]);
      users.add(user);
    }
    return users;
  }

  get isScript(): boolean {
    return this.command.group === 'scripting';
  }

  /** Whether the user may see its result whatever a run reads or calls. */
  isOpenTo(user: User): boolean {
    return this.isScript ? user.isAllPowerful : user.mayReadAnyKey(this.command, this.args);
  }

  /** The part of `reads` that is neither in `known` nor named by the query. Undefined where there is none. */
  unnamedIn(reads: ReadSet, known?: ReadSet): ReadSet | undefined {
    if (this.isScript) return callsIn(reads, known);
    let unnamed: ReadSet | undefined;
    for (const key of reads.keys) {
      if (known?.keys.has(key)) continue;
      this.#namedKeys ??= checkedKeysOf(this.command, this.args);
      if (this.#namedKeys.has(key)) continue;
      unnamed ??= new ReadSet();
      unnamed.keys.add(key);
    }
    if (reads.keyspace && !known?.keyspace) {
      unnamed ??= new ReadSet();
      unnamed.keyspace = true;
    }
    return unnamed;
  }

  /** The result at the current version. */
  run(reads?: ReadSet): Reply {
    const context = this.#context;
    const calls = this.isScript ? new ScriptCalls(this, context, reads ?? new ReadSet()) : undefined;
    context.view = calls;
    const reply = this.parts.memory.separately(() =>
      context.store.read(() => this.attempt(this.command, this.args, this.#handler), reads),
    );
    context.view = undefined;
    this.wasCutShort = calls?.fault === FORBIDDEN_CALL;
    return calls?.fault ?? reply;
  }

  /** Inside a run. */
  attempt(command: Command, args: Args, handler?: Handler): Reply {
    const result = this.parts.executor.callUncounted(this.#context, command, args, handler);
    return result instanceof Deferred ? result.terms.timeoutReply : result;
  }
}

/** A script is checked by its calls, each of which knows its keys. */
function callsIn({ calls }: ReadSet, known?: ReadSet): ReadSet | undefined {
  const added = new ReadSet();
  for (const [signature, call] of calls ?? []) {
    if (known?.calls?.has(signature)) continue;
    added.calls ??= new Map();
    added.calls.set(signature, call);
  }
  return added.calls && added;
}
