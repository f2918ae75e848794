// A group's log, as keys of etcd under `groups/NAME/`.
//
//   head                       the index of the last entry
//   terms                      where each recent term began
//   log/INDEX                  one batch of commits: a header line, then the body unless that is in parts
//   parts/INDEX/TERM/BATCH/N   pieces of a large body. They count only once their entry, written last, names them.
//
// Every write asks that the writer's term is still on, and that the head is where the writer left it. Neither comes back
// once it has changed. So a write may be repeated, and one that was refused can never land later.

import { z } from 'zod';
import type { Change, Condition, Etcd } from '../etcd.js';
import { troubleOf } from '../etcd-failure.js';
import { type Leadership, leaderKeyOf, leadershipOf, parseJson } from '../registry.js';
import { sleep } from '../waiting.js';
import type { LogPlace } from './codec.js';
import type { Identity } from './folder.js';
import { idKeyOf } from './identity.js';
import { fitsAmong, parseTerms, termsKeyOf, textOfTerms } from './terms.js';

/** Well under etcd's limit of 1.5 MB for a request, and small enough not to delay its heartbeats. */
const PART_BYTES = 256 * 1024;
/** So one read brings 32 MB at most. */
const ENTRIES_PER_READ_MAX = 128;
const BULK_MS_MAX = 15_000;
const RETRY_MS = 50;

/** `round` is the stored name of the batch's number. */
const headerSchema = z.object({ term: z.int(), round: z.int(), parts: z.int() });
type Header = z.output<typeof headerSchema>;

export interface Entry {
  readonly index: number;
  readonly body: Buffer;
}

/** `full` and `failed` are certain: the entry is not in the log, and never will be. */
export type Fate = 'committed' | 'full' | 'failed' | 'uncertain';

interface Attempts {
  readonly answer: 'done' | 'refused' | 'full' | 'none';
  /** One of them went unanswered. */
  readonly hasStray: boolean;
}

/** So that keys sort as their numbers do. */
const padded = (number: number): string => String(number).padStart(16, '0');
const headKeyOf = (group: string): string => `groups/${group}/head`;
const entryKeyOf = (group: string, index: number): string => `groups/${group}/log/${padded(index)}`;
const lineOf = (header: Header): Buffer => Buffer.from(`${JSON.stringify(header)}\n`);

/** The keys that make a group's log begin with this entry, behind snapshots that hold all before it. */
export function foundingOf(
  { group, logId }: Omit<Identity, 'id'>,
  { index, body }: Entry,
  terms: LogPlace[],
): Change[] {
  return [
    { put: idKeyOf(group), value: logId },
    { put: entryKeyOf(group, index), value: Buffer.concat([lineOf({ term: 0, round: 0, parts: 0 }), body]) },
    { put: headKeyOf(group), value: String(index) },
    { put: termsKeyOf(group), value: textOfTerms(terms) },
  ];
}

export class GroupLog {
  /** Of the last attempt that failed. */
  lastError: unknown;
  readonly headKey: string;
  readonly #root: string;
  readonly #leaderKey: string;
  /** The earlier terms, from a campaign until the first entry of its term is in the log. */
  #earlierTerms: LogPlace[] | undefined;

  /** A write or a confirmation is tried again and again for `patienceMs`. */
  constructor(
    private readonly etcd: Etcd,
    private readonly identity: Identity,
    private readonly patienceMs: number,
    private readonly signal: AbortSignal,
  ) {
    const { group } = identity;
    this.#root = `groups/${group}/`;
    this.headKey = headKeyOf(group);
    this.#leaderKey = leaderKeyOf(group);
  }

  /** The fence. All that keeps a replaced leader from writing, and from answering reads, is this and `#isOn`. */
  fenceOf({ term }: Leadership): Condition {
    return { key: this.#leaderKey, revision: term };
  }

  async #isOn({ term, lease }: Leadership): Promise<boolean> {
    const stored = await this.etcd.get(this.#leaderKey);
    // Another etcd can come to the same revision.
    return stored?.revision === term && stored.lease === lease;
  }

  /** Reports a loss where the log does not reach `known`, which it once did. */
  async head(known = 0): Promise<{ index: number; revision: number }> {
    const { items, revision } = await this.etcd.list({ key: this.headKey });
    const index = items.length > 0 ? Number(items[0].value) : -1;
    if (index >= known) return { index, revision };
    await this.etcd.vouch();
    throw this.etcd.lose(`this node knows of ${known} entries of its group's log, and it has ${Math.max(index, 0)}`);
  }

  /** Reports a loss unless this is the log that led to `place`. Resolves to where its terms began. */
  async audit(place: LogPlace): Promise<LogPlace[]> {
    const { etcd } = this;
    const { group, logId } = this.identity;
    const [id, stored] = await Promise.all([etcd.get(idKeyOf(group)), etcd.get(termsKeyOf(group)), etcd.vouch()]);
    if (String(id?.value) !== logId) throw etcd.lose(`it no longer has the log of the group ${group}`);
    const terms = parseTerms(stored?.value);
    if (fitsAmong(terms, place)) return terms;
    throw etcd.lose(`the group's log has gone on without some of the ${place.index} entries that this node has`);
  }

  /** Wins only where nobody leads and `place` is the head, so a leader has caught up from its first moment. */
  async campaign(id: string, lease: string, place: LogPlace): Promise<Leadership | undefined> {
    this.#earlierTerms = await this.audit(place);
    const conditions = [{ key: this.#leaderKey, revision: 0 }, this.#headAt(place.index)];
    const term = await this.etcd.transact(conditions, [{ put: this.#leaderKey, value: id, lease }]);
    return term === undefined ? undefined : { id, term, lease };
  }

  /** Whether the term was still on at some moment after the call. */
  async confirm(leadership: Leadership): Promise<boolean> {
    for (const giveUpAt = performance.now() + this.patienceMs; ; ) {
      try {
        return await this.#isOn(leadership);
      } catch (error) {
        if (!(await this.#mayRetry(error, giveUpAt))) return false;
      }
    }
  }

  /** Never rejects. After `failed` or `uncertain` the term must not be used again. */
  async append(leadership: Leadership, batch: number, entry: Entry, version: number): Promise<Fate> {
    const terms = this.#earlierTerms && textOfTerms([...this.#earlierTerms, { index: entry.index, version }]);
    const alongWith = terms ? [{ put: termsKeyOf(this.identity.group), value: terms }] : [];
    const fate = await this.#append(leadership, batch, entry, alongWith);
    if (fate === 'committed') this.#earlierTerms = undefined;
    return fate;
  }

  async #append(leadership: Leadership, batch: number, { index, body }: Entry, alongWith: Change[]): Promise<Fate> {
    const parts = body.length > PART_BYTES ? Math.ceil(body.length / PART_BYTES) : 0;
    const header = { term: leadership.term, round: batch, parts };
    const conditions = [this.fenceOf(leadership), this.#headAt(index - 1)];
    for (let part = 0; part < parts; part++) {
      const value = body.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
      const { answer } = await this.#write(conditions, [{ put: this.#partsKeyOf(index, header) + part, value }]);
      if (answer !== 'done') return answer === 'full' ? 'full' : 'failed';
    }
    const line = lineOf(header);
    const { answer, hasStray } = await this.#write(conditions, [
      { put: this.#entryKeyOf(index), value: parts > 0 ? line : Buffer.concat([line, body]) },
      { put: this.headKey, value: String(index) },
      ...alongWith,
    ]);
    if (answer === 'done') return 'committed';
    // At its quota, etcd may apply a write and still answer that it has no space.
    if (!hasStray && answer !== 'full') return 'failed';
    try {
      if (hasStray && answer !== 'refused') await this.#end(leadership);
      const fate = await this.#fateOf(index, header);
      return fate === 'failed' && !hasStray ? 'full' : fate;
    } catch (error) {
      this.lastError = error;
      return 'uncertain';
    }
  }

  /** Whether the leader can write again. */
  async hasRoom(leadership: Leadership): Promise<boolean> {
    const probe = [{ put: `${this.#root}probe`, value: '' }];
    return (await this.etcd.transact([this.fenceOf(leadership)], probe).catch(() => undefined)) !== undefined;
  }

  /** Some of the entries after `index`, which is behind `head`. It yields none where the next has been trimmed. */
  async *entriesAfter(index: number, head: number): AsyncGenerator<Entry> {
    const key = this.#entryKeyOf(index + 1);
    const range = { key, end: this.#entryKeyOf(Math.min(head, index + ENTRIES_PER_READ_MAX) + 1) };
    // An entry never changes, so any member that has it may be believed.
    let { items } = await this.etcd.list(range, { mayBeStale: true, timeoutMs: BULK_MS_MAX });
    if (items[0]?.key !== key) ({ items } = await this.etcd.list(range, { timeoutMs: BULK_MS_MAX }));
    for (const item of items) {
      if (item.key !== this.#entryKeyOf(++index)) return;
      const body = await this.#bodyOf(index, item.value);
      if (!body) return;
      yield { index, body };
    }
  }

  /** Removes the entries up to `index`. */
  async trim(index: number, own: LogPlace): Promise<void> {
    // A deletion has no conditions, and must not strike a log that has taken this one's place.
    await Promise.all([this.head(index), this.audit(own)]);
    for (const kind of ['log/', 'parts/']) {
      await this.etcd.delete({ key: this.#root + kind, end: this.#root + kind + padded(index + 1) }, BULK_MS_MAX);
    }
  }

  /**
   * Removes the parts of an entry that will never be written: those of terms that are over, and of the caller's own
   * batches up to `own`. Parts at earlier indexes go when the log is trimmed.
   */
  async sweep(own?: { term: number; batch: number }): Promise<void> {
    const { items, revision } = await this.etcd.list({ key: this.#leaderKey });
    const term = items.length > 0 ? leadershipOf(items[0]).term : revision + 1;
    // Read second, so that no earlier term can still write the next entry.
    const next = (await this.head()).index + 1;
    const end = this.#partsKeyOf(next, { term, round: own?.term === term ? own.batch + 1 : 0 });
    await this.etcd.delete({ key: `${this.#root}parts/${padded(next)}/`, end }, BULK_MS_MAX);
  }

  /** Ends the term, so that no write of it that is still on its way can land. */
  async #end(leadership: Leadership): Promise<void> {
    await this.etcd.revoke(leadership.lease);
    if (await this.#isOn(leadership)) throw new Error('the term has outlived its lease');
  }

  /** No write of this entry may still be able to land. */
  async #fateOf(index: number, { term, round }: Header): Promise<Fate> {
    if ((await this.head(index - 1)).index < index) return 'failed';
    const entry = await this.etcd.get(this.#entryKeyOf(index));
    if (!entry) return 'uncertain';
    const found = headerOf(entry.value);
    return found.term === term && found.round === round ? 'committed' : 'failed';
  }

  async #write(conditions: readonly Condition[], changes: readonly Change[]): Promise<Attempts> {
    let hasStray = false;
    for (const giveUpAt = performance.now() + this.patienceMs; ; ) {
      try {
        const revision = await this.etcd.transact(conditions, changes);
        return { answer: revision === undefined ? 'refused' : 'done', hasStray };
      } catch (error) {
        if (troubleOf(error) === 'full') return { answer: 'full', hasStray };
        hasStray ||= troubleOf(error) === 'unknown';
        if (!(await this.#mayRetry(error, giveUpAt))) return { answer: 'none', hasStray };
      }
    }
  }

  async #mayRetry(error: unknown, giveUpAt: number): Promise<boolean> {
    this.lastError = error;
    await sleep(RETRY_MS, this.signal);
    return performance.now() < giveUpAt && !this.signal.aborted;
  }

  /** Undefined where its parts have been trimmed meanwhile. */
  async #bodyOf(index: number, value: Buffer): Promise<Buffer | undefined> {
    const header = headerOf(value);
    if (header.parts === 0) return value.subarray(value.indexOf('\n') + 1);
    const parts: Buffer[] = [];
    while (parts.length < header.parts) {
      const part = await this.etcd.get(this.#partsKeyOf(index, header) + parts.length);
      if (!part) return undefined;
      parts.push(part.value);
    }
    return Buffer.concat(parts);
  }

  #headAt(index: number): Condition {
    return { key: this.headKey, value: String(index) };
  }

  #entryKeyOf(index: number): string {
    return entryKeyOf(this.identity.group, index);
  }

  #partsKeyOf(index: number, { term, round }: Omit<Header, 'parts'>): string {
    return `${this.#root}parts/${padded(index)}/${padded(term)}/${padded(round)}/`;
  }
}

function headerOf(value: Buffer): Header {
  const header = parseJson(headerSchema, value.subarray(0, value.indexOf('\n')));
  if (!header) throw new Error("an entry of the group's log has no valid header");
  return header;
}
