// Follows one connection's state by the primary's replies, and turns the writes that succeeded into jobs.

import { messageOf } from '../../../common/errors.js';
import type { Bytes } from '../../structures/bytes.js';
import { itemsOf, Refusal, type Value } from '../peer/reply-reader.js';
import type { Job, PlacedStep } from './batch.js';
import { type Call, SCRIPT_CALLS } from './catalog.js';
import { stepsOf } from './outcomes/index.js';
import { isWord } from './outcomes/rule.js';
import { trimPolicyOf, trimsApproximately } from './outcomes/streams.js';
import type { Plan } from './planner.js';
import { Pushes } from './pushes.js';
import type { Subject } from './report.js';
import type { Services } from './services.js';

export const DEFAULT_USER = 'default';

/** A script keeps what it wrote before an error. These errors come before its first write. */
const SCRIPT_WROTE_NOTHING =
  /^(NOSCRIPT|NOAUTH|NOPERM|BUSY \w+ is busy|OOM|READONLY|LOADING|MISCONF|MASTERDOWN|NOREPLICAS|MOVED|ASK|TRYAGAIN|CROSSSLOT|CLUSTERDOWN) |^ERR (Error compiling|Function not found|Script killed|wrong number of arguments for '(eval|fcall)|Can't execute)/;
/** The script met a limit of its user's, which the secondary's user may not have. */
const SCRIPT_DENIED = /ACL failure in script|user executing the script/;
const MIGRATED_IN_PART = /^IOERR |Target instance replied/;

/** Each is undefined where it was too large to hold. */
export interface Answer {
  readonly reply: Value | undefined;
  readonly isError: boolean;
  /** Of the plan's trimmed keys. */
  readonly lengths: readonly (Value | undefined)[];
}

export class Recorder {
  pushes = new Pushes();
  #db = 0;
  #user: Bytes = DEFAULT_USER;
  #queued: Plan[] | undefined;

  constructor(private readonly services: Services) {}

  get isInTransaction(): boolean {
    return this.#queued !== undefined;
  }

  /** Returns what the secondary must be sent for it, if anything. */
  record(plan: Plan, { reply, isError, lengths }: Answer): Job | undefined {
    const { call } = plan;
    const queued = this.#queued;
    if (queued && call.name === 'exec') {
      this.#queued = undefined;
      if (reply === undefined && !isError) this.lose(plan, 'its reply is too large');
      return this.#jobOf(plan, itemsOf(reply).length === queued.length ? queued : [], itemsOf(reply), lengths);
    }
    if (queued && isError) return undefined;
    if (queued && reply === 'QUEUED') queued.push(plan);
    else if (call.kind === 'write' && reply === undefined) this.lose(plan, 'its reply is too large');
    else if (call.kind === 'write' && reply !== undefined) return this.#jobOf(plan, [plan], [reply], lengths);
    else if (!isError) this.#follow(call);
    if (plan.isShadowed && !isError && reply !== undefined) return this.services.shadows.jobOf(call, this.#db, reply);
    return undefined;
  }

  /** For a write of which it is not known what it did. */
  lose({ call }: Plan, reason: string): void {
    this.services.report.fault('unknown', this.#subjectOf(call), reason);
  }

  #follow(call: Call): void {
    const { name, args } = call;
    if (name === 'select') this.#db = Number(args[1]);
    else if (name === 'multi') this.#queued = [];
    else if (name === 'discard') this.#queued = undefined;
    else if (name === 'monitor') this.pushes.isMonitoring = true;
    else if (name === 'auth') this.#user = args.length > 2 ? args[1] : DEFAULT_USER;
    else if (name === 'hello' && args.length > 1) {
      this.pushes.isResp3 = args[1] === '3';
      for (let at = 2; at < args.length; at += isWord(args[at], 'auth') ? 3 : 2) {
        if (isWord(args[at], 'auth')) this.#user = args[at + 1];
      }
    } else if (name === 'reset') {
      [this.#db, this.#user, this.#queued, this.pushes] = [0, DEFAULT_USER, undefined, new Pushes()];
    } else if (call.kind === 'unlisted') {
      this.services.report.fault('dropped', this.#subjectOf(call), "the primary's COMMAND did not list it");
    }
  }

  #jobOf(whole: Plan, plans: readonly Plan[], replies: readonly Value[], lengths: Answer['lengths']): Job | undefined {
    const trims = new Map<Bytes, PlacedStep>();
    const lengthOf = new Map(whole.trimmedKeys?.map((key, i) => [key, lengths[i]]));
    const steps: PlacedStep[] = [];
    let subject: Subject | undefined;
    let isProvisional = false;
    for (const [i, plan] of plans.entries()) {
      const { call, script } = plan;
      const [reply, db] = [replies[i], this.#db];
      if (call.kind !== 'write' && !(reply instanceof Refusal)) this.#follow(call);
      if (call.kind !== 'write' || !this.#isToBeMirrored(plan, reply)) continue;

      const [, key] = call.args;
      const length = lengthOf.get(key);
      const isApproximate = trimsApproximately(call.name, call.args);
      const isTrimmedLater = isApproximate && typeof length === 'string';
      if (isTrimmedLater) trims.set(key, { db, args: ['XTRIM', key, 'MAXLEN', length, ...trimPolicyOf(call.args)] });
      else if (isApproximate) this.services.report.fault('inexact', this.#subjectOf(call));
      try {
        const own = stepsOf(call.name, { args: call.args, reply, now: Date.now(), isTrimmedLater });
        // A blocked pop is mirrored a little later than it ran, so the replies in between differ though the data will not.
        const isInFlux =
          !plan.isBlockedWrite && !(reply instanceof Refusal) && this.services.order.hasBlocked(call.keys);
        for (const step of own) steps.push({ ...step, expected: isInFlux ? undefined : step.expected, db, script });
      } catch (error) {
        this.lose(plan, `its reply is not understood: ${messageOf(error)}`);
      }
      subject ??= this.#subjectOf(call);
      if (this.services.copy?.noteWrite(call)) isProvisional = true;
    }
    for (const trim of trims.values()) steps.push(trim);
    return subject && steps.length > 0 ? { subject, steps, isProvisional } : undefined;
  }

  #isToBeMirrored(plan: Plan, reply: Value): boolean {
    const { call } = plan;
    const isScript = SCRIPT_CALLS.has(call.name);
    if (reply instanceof Refusal) {
      const isInDoubt = isScript ? SCRIPT_DENIED.test(reply.line) : MIGRATED_IN_PART.test(reply.line);
      if (isInDoubt) this.lose(plan, 'it failed part-way');
      if (isInDoubt || !isScript || SCRIPT_WROTE_NOTHING.test(reply.line)) return false;
    }
    // On the secondary a script has the proxy's rights, and could do there what the primary denied it.
    if (!isScript || this.services.scriptUsers.has(this.#user)) return true;
    this.services.report.fault('dropped', this.#subjectOf(call), 'its user is not among --script-users');
    return false;
  }

  #subjectOf({ name, keys }: Call): Subject {
    return { name, db: this.#db, key: keys[0] };
  }
}
