// What a script's view keeps of its last run: the calls, by which its watchers' rights are checked, and their short replies.
//
// Thousands of joins are run again each second, and whatever a run leaves behind must be moved to V8's old generation.
// So a call is one object and one string, and a run that repeats it keeps those.

import type { Command } from '../core/command.js';
import type { Args } from '../protocol/arguments.js';
import type { Reply } from '../protocol/reply.js';
import { type Dependency, isSameDependency } from '../store/dependency.js';
import type { KeysRead } from '../store/read-set.js';
import type { ScriptCall } from './rights.js';

/** In a signature, the first separates the arguments, and the second comes before the unnamed keys. Neither can be a byte. */
const SEPARATOR = '\u0100';
const UNNAMED_MARK = '\u0101';
/** When more of a view's dependencies have been touched, none of its kept replies is used. */
const TOUCHED_MAX = 16;
/** Up to this many calls, comparing with each costs less than a Map of them. */
const COMPARED_CALLS_MAX = 64;

export class RecordedCall implements ScriptCall {
  /** These three are set for a call with one dependency and a short reply. The reply is reused until a commit touches that. */
  command: Command | undefined = undefined;
  dependency: Dependency | undefined = undefined;
  reply: Reply = null;
  /** The last run that made it. */
  run = 0;

  constructor(
    readonly signature: string,
    readonly unnamed: KeysRead | undefined,
  ) {}

  get args(): Args {
    return this.signature.split(UNNAMED_MARK, 1)[0].split(SEPARATOR);
  }
}

export class LastRun {
  /** The calls of the last run. During a run, its new ones follow. */
  readonly calls: RecordedCall[] = [];
  #bySignature: Map<string, RecordedCall> | undefined;
  #run = 0;
  #earlierCount = 0;
  #guess = 0;
  /** Undefined where there are too many to list. */
  #touched: Dependency[] | undefined = [];

  begin(): void {
    this.#run++;
    this.#earlierCount = this.calls.length;
    this.#guess = 0;
  }

  /** The record of this call, from an earlier run or new. */
  recordOf(args: Args, unnamed?: KeysRead): RecordedCall {
    const named = args.join(SEPARATOR);
    const signature = unnamed ? `${named}${UNNAMED_MARK}${JSON.stringify(unnamed)}` : named;
    const known = this.#find(signature);
    if (known) return known;
    const call = new RecordedCall(signature, unnamed);
    this.calls.push(call);
    this.#bySignature?.set(signature, call);
    return call;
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
      else this.#bySignature?.delete(call.signature);
    }
    calls.length = keptCount;
    return { added, hasDropped: keptCount - added.length < this.#earlierCount };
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

  isUntouched(dependency: Dependency): boolean {
    const covers = (touched: Dependency): boolean =>
      touched.on === 'key' ? touched.key === dependency.key : isSameDependency(touched, dependency);
    return this.#touched?.some(covers) === false;
  }

  #find(signature: string): RecordedCall | undefined {
    const { calls } = this;
    if (calls.length > COMPARED_CALLS_MAX) this.#bySignature ??= new Map(calls.map((call) => [call.signature, call]));
    if (this.#bySignature) return this.#bySignature.get(signature);
    for (let step = 0; step < calls.length; step++) {
      const at = (this.#guess + step) % calls.length;
      if (calls[at].signature !== signature) continue;
      this.#guess = at + 1;
      return calls[at];
    }
    return undefined;
  }
}
