// The commands that a watched script calls, in one run.
//
// Each is recorded with what it read, so that every watcher can be checked as if it had sent that command itself. A call
// that none of the watchers may make is not answered at all: a script could tell what it saw by how long it runs.

import type { Command } from '../core/command.js';
import type { Context, ViewOfScript } from '../core/context.js';
import { queuedBytesOf } from '../core/multi.js';
import type { User } from '../core/user.js';
import type { Args } from '../protocol/arguments.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import { ReadSet, type ScriptCall } from '../store/read-set.js';
import type { Query } from './query.js';
import { checkedKeysOf, denialOfCall, FORBIDDEN_CALL } from './rights.js';

/** The view keeps its last run's calls. A run that makes more than this is an error. */
const CALLS_BYTES_MAX = 16 * 1024 * 1024;
const TOO_MANY_CALLS = new ReplyError(
  `the script cannot be watched: its different calls take more than ${CALLS_BYTES_MAX} bytes`,
);

export class ScriptCalls implements ViewOfScript {
  /** The run's result, whatever the script does about it: with `pcall` it would return what no plain run does. */
  fault: ReplyError | undefined = undefined;
  #users: ReadonlySet<User> | undefined;
  #bytes = 0;

  constructor(
    private readonly query: Query,
    private readonly context: Context,
    private readonly reads: ReadSet,
  ) {}

  refuse(reason: string): never {
    throw this.#fail(new ReplyError(`the script cannot be watched: it ${reason}`));
  }

  call(command: Command, args: Args): Reply {
    if (this.fault) return this.fault;
    const reason = command.whyUnwatchable(args);
    if (reason) this.refuse(`calls '${command.name}', which ${reason}`);
    const call = { args, unnamed: new ReadSet() };
    if (!this.#isAllowed(call)) {
      this.#record(call);
      return this.#fail(FORBIDDEN_CALL);
    }

    const reply = this.context.store.transaction.readingInto(call.unnamed, () => this.query.attempt(command, args));
    for (const key of call.unnamed.keys) this.reads.keys.add(key);
    this.reads.keyspace ||= call.unnamed.keyspace;
    for (const key of checkedKeysOf(command, args)) call.unnamed.keys.delete(key);
    this.#record(call);
    const readMore = call.unnamed.keys.size > 0 || call.unnamed.keyspace;
    if (readMore && !this.#isAllowed(call)) this.#fail(FORBIDDEN_CALL);
    return this.fault ?? reply;
  }

  #isAllowed(call: ScriptCall): boolean {
    this.#users ??= this.query.users;
    for (const user of this.#users) if (!denialOfCall(user, this.query.commands, call)) return true;
    return false;
  }

  #record({ args, unnamed }: ScriptCall): void {
    const keys = [...(unnamed?.keys ?? [])];
    const hasUnnamed = keys.length > 0 || unnamed?.keyspace === true;
    const bytes = queuedBytesOf(args) + (hasUnnamed ? queuedBytesOf(keys) : 0);
    // Before the signature is made, which can be six times as long.
    if (bytes > CALLS_BYTES_MAX) this.#fail(TOO_MANY_CALLS);
    if (this.fault) return;
    const signature = JSON.stringify(hasUnnamed ? [args, keys, unnamed?.keyspace] : args);
    this.reads.calls ??= new Map();
    if (this.reads.calls.has(signature)) return;
    this.reads.calls.set(signature, { args, unnamed: hasUnnamed ? unnamed : undefined });
    this.#bytes += bytes + signature.length;
    if (this.#bytes > CALLS_BYTES_MAX) this.#fail(TOO_MANY_CALLS);
  }

  #fail(error: ReplyError): ReplyError {
    this.fault ??= error;
    return this.fault;
  }
}
