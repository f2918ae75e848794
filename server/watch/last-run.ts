// What a script's view keeps of its last run: the calls, by which its watchers' rights are checked, and their short replies.
//
// Thousands of joins are run again each second, and whatever a run leaves behind must be moved to V8's old generation.
// So a run that repeats a call keeps its record.

import type { Args } from '../protocol/arguments.js';
import type { Reply } from '../protocol/reply.js';
import { type Dependency, isSameDependency } from '../store/dependency.js';
import type { KeysRead } from '../store/read-set.js';
import type { ScriptCall } from './rights.js';

/** When more of a view's dependencies have been touched, none of its kept replies is used. */
const TOUCHED_MAX = 16;
/** Up to this many calls, comparing with each costs less than a Map of them. */
const COMPARED_CALLS_MAX = 64;

export class RecordedCall implements ScriptCall {
  /** These two are set for a call with one dependency and a short reply. The reply is reused until a commit touches that. */
  dependency: Dependency | undefined = undefined;
  reply: Reply | undefined = undefined;
  /** The last run that made it. */
  run = 0;

  constructor(
    readonly args: Args,
    readonly unnamed: KeysRead | undefined,
  ) {}

  isOf(args: Args): boolean {
    const own = this.args;
    if (own.length !== args.length || this.unnamed) return false;
    for (let at = args.length - 1; at >= 0; at--) if (own[at] !== args[at]) return false;
    return true;
  }
}

export class LastRun {
  /** The calls of the last run. During a run, its new ones follow. */
  readonly calls: RecordedCall[] = [];
  /** What they take. */
  bytes = 0;
  /** It is stored only so that the compiler keeps the loads in `begin`. */
  prefetched = 0;
  #bySignature: Map<string, RecordedCall> | undefined;
  #run = 0;
  #commandsRevision = 0;
  #earlierCount = 0;
  #guess = 0;
  /** Undefined where there are too many to list. */
  #touched: Dependency[] | undefined = [];

  /** Forgets the replies that may be out of date. A module may have changed what a command's name stands for. */
  begin(commandsRevision: number): void {
    const touched = commandsRevision === this.#commandsRevision ? this.#touched : undefined;
    this.#commandsRevision = commandsRevision;
    this.#run++;
    this.bytes = 0;
    this.#earlierCount = this.calls.length;
    this.#guess = 0;
    // The calls are scattered in memory. In one short loop their loads overlap, where the run would wait for each in turn.
    let lengths = 0;
    for (const { args, reply, dependency } of this.calls) {
      if (dependency) lengths += args.length + dependency.key.length + (typeof reply === 'string' ? reply.length : 0);
    }
    this.prefetched = lengths;
    for (const call of this.calls) {
      if (call.dependency && (!touched || isAmong(call.dependency, touched))) call.reply = undefined;
    }
  }

  /** The record of this call, from an earlier run or from this one. */
  find(args: Args): RecordedCall | undefined {
    const { calls } = this;
    if (calls.length > COMPARED_CALLS_MAX) return this.#indexed().get(signatureOf(args));
    for (let left = calls.length, at = this.#guess; left > 0; left--, at++) {
      if (at >= calls.length) at = 0;
      if (!calls[at].isOf(args)) continue;
      this.#guess = at + 1;
      return calls[at];
    }
    return undefined;
  }

  /** For a call that `find` did not find. */
  add(args: Args): RecordedCall {
    return this.#add(new RecordedCall(args, undefined));
  }

  /** The record of what a call read beyond the keys that it names. */
  recordOfUnnamed(args: Args, unnamed: KeysRead): RecordedCall {
    return this.#indexed().get(signatureOf(args, unnamed)) ?? this.#add(new RecordedCall(args, unnamed));
  }

  /** Keeps the call beyond this run. Returns whether the run makes it for the first time. */
  keep(call: RecordedCall): boolean {
    const isFirst = call.run !== this.#run;
    call.run = this.#run;
    return isFirst;
  }

  /** Returns the calls that are new, and whether any earlier one was not made again. */
  end(): { added: RecordedCall[]; hasDropped: boolean } {
    const { calls } = this;
    const added = calls.slice(this.#earlierCount).filter(({ run }) => run === this.#run);
    let keptCount = 0;
    for (const call of calls) {
      if (call.run === this.#run) calls[keptCount++] = call;
      else this.#bySignature?.delete(signatureOf(call.args, call.unnamed));
    }
    while (calls.length > keptCount) calls.pop();
    return { added, hasDropped: keptCount - added.length < this.#earlierCount };
  }

  /** For a run that will never end. No edge follows what it read, and no watcher was checked against its calls. */
  abandon(): void {
    this.calls.length = this.#earlierCount;
    this.#bySignature = undefined;
    this.#touched = undefined;
  }

  noteTouch(dependency: Dependency): void {
    if (this.#touched?.includes(dependency)) return;
    if (this.#touched && this.#touched.push(dependency) > TOUCHED_MAX) this.#touched = undefined;
  }

  /** After a run that has seen all commits so far. */
  forgetTouches(): void {
    this.#touched ??= [];
    // Setting the length to 0 would free the array's cells.
    while (this.#touched.length > 0) this.#touched.pop();
  }

  #add(call: RecordedCall): RecordedCall {
    this.calls.push(call);
    this.#bySignature?.set(signatureOf(call.args, call.unnamed), call);
    return call;
  }

  #indexed(): Map<string, RecordedCall> {
    this.#bySignature ??= new Map(this.calls.map((call) => [signatureOf(call.args, call.unnamed), call]));
    return this.#bySignature;
  }
}

/** The separators cannot be bytes. */
function signatureOf(args: Args, unnamed?: KeysRead): string {
  return unnamed ? `${args.join('\u0100')}\u0101${JSON.stringify(unnamed)}` : args.join('\u0100');
}

function isAmong(dependency: Dependency, touched: readonly Dependency[]): boolean {
  for (const each of touched) {
    if (each.on === 'key' ? each.key === dependency.key : isSameDependency(each, dependency)) return true;
  }
  return false;
}
