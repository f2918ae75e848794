// Which slots this group serves, by its own log.
//
// The catalog tells where to send a client, but a node's copy of it lags. So a group takes up a range, and gives it
// up, in a commit of its own: that is ordered with its writes, reaches its followers in that order, and is undone with
// the rest if its leader was no longer one. Keys of other slots may be stored here while they move, and are hidden.

import { z } from 'zod';
import { HASH_SLOT_COUNT, hashSlotOf } from '../../../common/hash-slot.js';
import type { ActiveExpiry } from '../../store/expiry.js';
import { Transaction } from '../../store/transaction.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Cluster } from '../cluster.js';
import { ALL_SLOTS, covers, runsOf, type Span, spanSchema } from './spans.js';

export const [LEDGER_SECTION, LEDGER_NAME] = ['routing', 'ledger'];

/** One try at a move. Of two, the one with the larger move, or else with the larger attempt, is the later. */
export const attemptSchema = spanSchema.extend({ move: z.int(), attempt: z.int() });
export type Attempt = Readonly<z.output<typeof attemptSchema>>;

export const commandsSchema = z.array(z.array(z.string()).readonly()).readonly();

export const entrySchema = z.object({
  served: z.array(spanSchema),
  /** The last range to start on its way out. `released` and `abandoned` are final: they decide the move. */
  departure: z
    .discriminatedUnion('phase', [
      attemptSchema.extend({ phase: z.literal('copying') }),
      attemptSchema.extend({ phase: z.literal('released'), to: z.string(), lastEffects: commandsSchema }),
      attemptSchema.extend({ phase: z.literal('abandoned'), reason: z.string() }),
    ])
    .optional(),
  /** The last range to start on its way in. */
  arrival: attemptSchema.extend({ phase: z.enum(['clearing', 'copying', 'sealed', 'served', 'dropped']) }).optional(),
});

export type LedgerEntry = Readonly<z.output<typeof entrySchema>>;
export type Departure = NonNullable<LedgerEntry['departure']>;
export type Arrival = NonNullable<LedgerEntry['arrival']>;

/** Called inside the store's announcement of a commit, with the slots that were served before it. */
export type LedgerListener = (servedBefore: Readonly<Uint8Array>) => void;

export class Ledger {
  readonly #firstEntry: LedgerEntry;
  readonly #listeners: LedgerListener[] = [];
  #text: Bytes | undefined;
  #entry: LedgerEntry;
  #served: Readonly<Uint8Array> = new Uint8Array(HASH_SLOT_COUNT);

  constructor(
    private readonly cluster: Cluster,
    private readonly expiry: ActiveExpiry,
    founder: string,
  ) {
    const { store } = cluster;
    this.#firstEntry = { served: founder === cluster.node.group ? [ALL_SLOTS] : [] };
    this.#entry = this.#firstEntry;
    this.#read();
    store.onCommit(({ replacements }) => {
      if (replacements.length > 0 || store.metadata.get(LEDGER_SECTION, LEDGER_NAME) !== this.#text) this.#read();
    });
  }

  get entry(): LedgerEntry {
    return this.#entry;
  }

  /** 1 for each slot that is served. It is replaced, and never changed. */
  get served(): Readonly<Uint8Array> {
    return this.#served;
  }

  /** Whether the group has ever had a part in a move. */
  get isWritten(): boolean {
    return this.#text !== undefined;
  }

  /** The range whose keys are being gathered here. */
  get arriving(): Arrival | undefined {
    const { arrival } = this.#entry;
    return arrival?.phase === 'copying' || arrival?.phase === 'sealed' ? arrival : undefined;
  }

  serves(slot: number): boolean {
    return this.#served[slot] === 1;
  }

  onChange(listener: LedgerListener): void {
    this.#listeners.push(listener);
  }

  /** The slots that would be served with a span added or taken away. */
  servedWith(span: Span, isServed: boolean): Span[] {
    const runs = runsOf((slot) => (covers(span, slot) ? isServed : this.serves(slot)));
    return runs.filter(({ value }) => value).map(({ start, end }) => ({ start, end }));
  }

  /** Makes a commit, which starts with whatever `work` writes. Throws on a node that may not write. */
  write(changes: Partial<LedgerEntry>, work?: () => void): void {
    const { store } = this.cluster;
    commitAsLeader(this.cluster, store.clock.now(), () => {
      work?.();
      store.metadata.set(LEDGER_SECTION, LEDGER_NAME, JSON.stringify({ ...this.#entry, ...changes }));
    });
  }

  #read(): void {
    const { store } = this.cluster;
    const servedBefore = this.#served;
    this.#text = store.metadata.get(LEDGER_SECTION, LEDGER_NAME);
    this.#entry = this.#text === undefined ? this.#firstEntry : entrySchema.parse(JSON.parse(this.#text));
    const served = new Uint8Array(HASH_SLOT_COUNT);
    for (const { start, end } of this.#entry.served) served.fill(1, start, end + 1);
    if (Buffer.compare(served, servedBefore) !== 0) this.#served = served;

    const { arriving } = this;
    store.ownership.setSlots(
      served.includes(0) ? this.#served : undefined,
      arriving && ((key) => covers(arriving, hashSlotOf(key))),
    );
    // Has new data counted now, and not in some client's request.
    void store.databases[0].countsByHashSlot;
    this.expiry.review();
    for (const listener of this.#listeners) listener(servedBefore);
  }
}

/** Makes one commit outside any request. Throws on a node that may not write. */
export function commitAsLeader({ store, node }: Cluster, time: number, work: () => void): void {
  if (!node.takesWrites) throw new Error('this node does not lead its group');
  store.transact(Transaction.ofReplay(time), work);
}
