// Sends some jobs to the secondary at once, and tells what became of each.
//
// A batch is one transaction. In a bare pipeline the secondary could turn one write away, as it does while loading,
// and apply the next; sending the first again would then swap them. A transaction is turned away whole.
// A script goes in one even by itself. It can make up any error, and only so is that told from the server's refusal.

import type { Args } from '../../protocol/arguments.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Peer } from '../peer/peer.js';
import { isList, Refusal, type Value } from '../peer/reply-reader.js';
import { SCRIPT_CALLS } from './catalog.js';
import type { Step } from './outcomes/rule.js';
import type { Subject } from './report.js';

export interface PlacedStep extends Step {
  readonly db: number;
  /** The body of the script that an EVALSHA names. */
  readonly script?: Bytes;
}

/** A client's write or transaction, a copied key, or a shadow read. */
export interface Job {
  readonly subject: Subject;
  readonly steps: readonly PlacedStep[];
  /** Makes it a read. It is given the secondary's reply, if there is one. */
  readonly onRead?: (reply: Value | undefined) => void;
  /** Its keys may not have been copied yet, so that any reply is to be expected. */
  readonly isProvisional?: boolean;
}

export type Fate =
  /** Each step has a reply, which may be an error. */
  | { readonly kind: 'ran'; readonly replies: readonly Value[] }
  | { readonly kind: 'turned-away'; readonly refusal: Refusal }
  /** It was not run, because of another job in the batch. */
  | { readonly kind: 'untouched' };

export interface BatchResult {
  readonly fates: readonly Fate[];
  /** The error of a transaction that was turned away for no one job's sake. */
  readonly refusal?: Refusal;
}

export function runsScript({ args }: Step): boolean {
  return SCRIPT_CALLS.has(args[0].toLowerCase());
}

/** It starts and ends in database 0. `places` gives each job's steps among the requests. */
function requestsOf(jobs: readonly Job[], isLoneStep: boolean): { requests: Args[]; places: number[][] } {
  const requests: Args[] = [];
  const sentScripts = new Set<Bytes>();
  let selected = 0;
  const select = (db: number): void => {
    if (db !== selected) requests.push(['SELECT', String(db)]);
    selected = db;
  };
  const place = (step: PlacedStep): number => {
    select(step.db);
    // NOSCRIPT would not stop the rest of the transaction, so a script's first call brings its body.
    const isFirstCall = !isLoneStep && step.script !== undefined && !sentScripts.has(step.script);
    if (isFirstCall) sentScripts.add(step.script);
    return requests.push(isFirstCall ? withBody(step).args : step.args) - 1;
  };
  const places = jobs.map(({ steps }) => steps.map(place));
  select(0);
  return { requests, places };
}

export function withBody(step: PlacedStep): PlacedStep {
  if (step.script === undefined) return step;
  return { ...step, args: ['EVAL', step.script].concat(step.args.slice(2)), script: undefined };
}

/** Every database of the jobs must be known to exist. It rejects where the connection ends. */
export async function sendBatch(peer: Peer, jobs: readonly Job[]): Promise<BatchResult> {
  const [{ steps }] = jobs;
  const isLoneStep = jobs.length === 1 && steps.length === 1;
  if (isLoneStep && steps[0].db === 0 && !runsScript(steps[0])) {
    return { fates: [{ kind: 'ran', replies: [await peer.send(steps[0].args)] }] };
  }
  const { requests, places } = requestsOf(jobs, isLoneStep);
  const replies = await Promise.all([['MULTI'], ...requests, ['EXEC']].map((args) => peer.send(args)));
  const [opening, queueing, closing] = [replies[0], replies.slice(1, -1), replies[replies.length - 1]];
  // Without MULTI, each command has run by itself.
  const results = opening instanceof Refusal ? queueing : closing;
  if (isList(results)) return { fates: places.map((own) => ({ kind: 'ran', replies: own.map((at) => results[at]) })) };
  if (!(closing instanceof Refusal) || closing.code === 'TOOLARGE') throw new Error('the reply to EXEC is unreadable');

  const fates = places.map((own): Fate => {
    const refusal = own.map((at) => queueing[at]).find((reply) => reply instanceof Refusal);
    return refusal ? { kind: 'turned-away', refusal } : { kind: 'untouched' };
  });
  if (fates.some(({ kind }) => kind === 'turned-away')) return { fates };
  return { fates, refusal: new Refusal(closing.line.replace(/^EXECABORT .*? because of: /, '')) };
}
