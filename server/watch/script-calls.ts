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
import { keysReadBy, ReadSet, type ScriptCall } from '../store/read-set.js';
import type { Equality } from '../structures/distinct-list.js';
import { DistinctList } from '../structures/distinct-list.js';
import type { Query } from './query.js';
import { checkedKeysOf, denialOfCall, FORBIDDEN_CALL } from './rights.js';

/** The view keeps its last run's calls. A run that makes more than this is an error. */
const CALLS_BYTES_MAX = 16 * 1024 * 1024;
const TOO_MANY_CALLS = new ReplyError(
  `the script cannot be watched: its different calls take more than ${CALLS_BYTES_MAX} bytes`,
);

/** What a call takes beside its arguments. */
const CALL_BYTES = 24;

const nameOfCall = ({ args, unnamed }: ScriptCall): string => JSON.stringify([args, unnamed]);

const CALLS: Equality<ScriptCall> = {
  nameOf: nameOfCall,
  isSame(a, b) {
    if (a.args.length !== b.args.length) return false;
    // Calls differ in their keys or elements more often than in their names.
    for (let at = a.args.length - 1; at >= 0; at--) if (a.args[at] !== b.args[at]) return false;
    return a.unnamed === b.unnamed || nameOfCall(a) === nameOfCall(b);
  },
};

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
    if (!this.#isAllowed({ args, unnamed: undefined })) {
      this.#record({ args, unnamed: undefined });
      return this.#fail(FORBIDDEN_CALL);
    }
    // A command that has keys and declares its dependencies reads no other keys.
    if (command.spec.dependsOn && command.spec.keys) {
      this.#record({ args, unnamed: undefined });
      return this.fault ?? this.query.attempt(command, args);
    }

    const own = new ReadSet();
    const reply = this.context.store.transaction.readingInto(own, () => this.query.attempt(command, args));
    for (const dependency of own.dependencies.items) this.reads.add(dependency);
    const call = { args, unnamed: keysReadBy(own.dependencies.items, checkedKeysOf(command, args)) };
    this.#record(call);
    if (call.unnamed && !this.#isAllowed(call)) this.#fail(FORBIDDEN_CALL);
    return this.fault ?? reply;
  }

  #isAllowed(call: ScriptCall): boolean {
    this.#users ??= this.query.users;
    for (const user of this.#users) if (!denialOfCall(user, this.query.commands, call)) return true;
    return false;
  }

  #record(call: ScriptCall): void {
    const bytes = queuedBytesOf(call.args) + (call.unnamed ? queuedBytesOf(call.unnamed.keys) : 0);
    // Before it is compared with the others, for which its name may be made. That can be six times as long.
    if (bytes > CALLS_BYTES_MAX) this.#fail(TOO_MANY_CALLS);
    if (this.fault) return;
    this.reads.calls ??= new DistinctList(CALLS);
    if (this.reads.calls.add(call)) this.#bytes += bytes + CALL_BYTES;
    if (this.#bytes > CALLS_BYTES_MAX) this.#fail(TOO_MANY_CALLS);
  }

  #fail(error: ReplyError): ReplyError {
    this.fault ??= error;
    return this.fault;
  }
}
