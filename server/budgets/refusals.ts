// The errors for a visitor who is past a budget. Each names its setting, and is counted.

import type { Settings } from '../config/settings.js';
import { ReplyError } from '../protocol/reply.js';

export const BUDGET_CODE = 'BUDGET';
/** V8 hashes a string of over 16,383 bytes by its length alone, so a Map of many such names takes quadratic time. */
export const NAME_BYTES_MAX = 8192;

export type BudgetKind = 'work' | 'memory' | 'watches' | 'connections';
type Wording = readonly [kind: BudgetKind, message: (settings: Settings) => string];

const tooFull = (what: string) => (settings: Settings) =>
  `the server takes no more ${what} from visitors: visitor-share is ${settings.visitorShare}%`;

const WORDINGS = {
  request: ['work', (s) => `this takes too long for a visitor: visitor-request-ms is ${s.visitorRequestMs}`],
  work: ['work', (s) => `this visitor's requests have taken too much time: visitor-work-ms is ${s.visitorWorkMs}`],
  memory: ['memory', (s) => `this visitor may add no more data: visitor-memory is ${s.visitorMemory} bytes`],
  input: [
    'memory',
    (s) => `this visitor's connections hold too much input or output: visitor-memory is ${s.visitorMemory} bytes`,
  ],
  name: ['work', () => `a visitor may name no key or channel of over ${NAME_BYTES_MAX} bytes`],
  allMemory: ['memory', tooFull('data')],
  watches: ['watches', (s) => `this visitor has too many watches: visitor-watches is ${s.visitorWatches}`],
  watchMemory: [
    'watches',
    (s) => `this visitor's watches take too much memory: visitor-watch-memory is ${s.visitorWatchMemory} bytes`,
  ],
  allWatches: ['watches', tooFull('watches')],
  connections: [
    'connections',
    (s) => `this visitor has too many connections: visitor-connections is ${s.visitorConnections}`,
  ],
  allConnections: ['connections', tooFull('connections')],
} satisfies Record<string, Wording>;

export type Excess = keyof typeof WORDINGS;

export class Refusals {
  readonly counts: Record<BudgetKind, number> = { work: 0, memory: 0, watches: 0, connections: 0 };

  constructor(private readonly config: { readonly current: Settings }) {}

  of(excess: Excess, isCounted: boolean): ReplyError {
    const [kind, message] = WORDINGS[excess];
    if (isCounted) this.counts[kind]++;
    return new ReplyError(message(this.config.current), BUDGET_CODE);
  }
}
