// The search indexes of one database.
//
// The invariant: the table has an index for each definition in the metadata, and once that is built, it holds exactly
// what its schema makes of the visible keys. As an observer, this reads a key again whenever anything happens to it.
// So no command has to think of it, and nothing about an index's contents is ever logged or saved.
//
// A build goes through the slots from the top down, as SCAN does. Keys only ever move down, so it meets each that was
// there when it began, and the observer sees to the others.

import { type Allowance, enforce } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { IndexView } from '../../structures/search/index-view.js';
import type { ReadonlySearchIndex } from '../../structures/search/readonly-index.js';
import type { Schema } from '../../structures/search/schema.js';
import { type Indexing, SearchIndex } from '../../structures/search/search-index.js';
import { postingsChanged } from '../../structures/search/stored-document.js';
import type { Metadata } from '../metadata.js';
import type { KeyObserver } from '../observer.js';
import type { Slots } from '../slots.js';
import type { WorkLimit } from '../transaction.js';
import type { Value } from '../value.js';
import { Catalog } from './catalog.js';

/** In a database of no more keys, a new index takes in this much at once. So a transaction can search what it has just made. */
const FIRST_SLICE_KEYS = 1000;
const FIRST_SLICE_BYTES = 1024 * 1024;
const DOCUMENT_NS = 5000;
/** To add or remove one term or number, and perhaps its stem, with the time that taking it back would need. */
const POSTING_NS = 4000;

/** A table's derived data. It is replaced when its catalog changes or one of its indexes is cloned. */
class IndexSet {
  constructor(
    readonly catalog: Catalog,
    /** One for each of the catalog's entries. */
    readonly indexes: readonly SearchIndex[],
  ) {}

  get memoryBytes(): number {
    let bytes = 0;
    for (const index of this.indexes) bytes += index.memoryBytes;
    return bytes;
  }
}

const NO_INDEXES = new IndexSet(Catalog.EMPTY, []);

export interface IndexReport {
  readonly documentCount: number;
  readonly termCount: number;
  /** Pairs of a document and one of its terms or numbers. */
  readonly recordCount: number;
  readonly memoryBytes: number;
  /** From 0 to 1, which it is only once the index is built. */
  readonly builtShare: number;
  readonly failureCount: number;
  readonly lastFailure: { readonly key: Bytes; readonly reason: Bytes } | undefined;
}

export class Indexes implements KeyObserver {
  /** The TEMPORARY ones that were read or written to since `takeUse` last asked. */
  readonly #used = new WeakSet<Schema>();

  constructor(
    private readonly slots: Slots,
    private readonly metadata: Metadata,
  ) {}

  get catalog(): Catalog {
    return this.#set.catalog;
  }

  get isBuilding(): boolean {
    return this.#set.indexes.some(({ unscannedSlots }) => unscannedSlots > 0);
  }

  get reports(): IndexReport[] {
    return this.#set.indexes.map((index) => this.#reportOf(index));
  }

  /** These take a name or an alias. This one is false where there is no such index. */
  isBeingBuilt(name: Bytes): boolean {
    return (this.#indexNamed(name)?.unscannedSlots ?? 0) > 0;
  }

  /** Undefined where there is no such index, or it is still being built. It is good until the next write. */
  read(name: Bytes): ReadonlySearchIndex | undefined {
    const index = this.#indexNamed(name);
    if (!index || index.unscannedSlots > 0) return undefined;
    const { ownership } = this.slots.state;
    return new IndexView(index, this.#holdsKeysInTransit ? (key) => ownership.shows(key) : undefined);
  }

  report(name: Bytes): IndexReport | undefined {
    const index = this.#indexNamed(name);
    return index && this.#reportOf(index);
  }

  #reportOf(index: SearchIndex): IndexReport {
    const { fields, failures, unscannedSlots } = index;
    const terms = fields.flatMap(({ terms, stems }) => [terms ?? [], stems ?? []].flat());
    const postings = [...terms, ...fields.flatMap(({ numbers }) => numbers ?? [])];
    const last = failures.size - 1;
    return {
      documentCount: index.ids.size,
      termCount: terms.reduce((sum, { ids }) => sum + ids.size, 0),
      recordCount: postings.reduce((sum, { entryCount }) => sum + entryCount, 0),
      memoryBytes: index.memoryBytes,
      builtShare: 1 - unscannedSlots / Math.max(1, unscannedSlots, this.slots.table.values.size),
      failureCount: failures.size,
      lastFailure: last < 0 ? undefined : { key: failures.keyAt(last), reason: failures.valueAt(last) },
    };
  }

  noteUse(schema: Schema): void {
    if (schema.idleSecondsMax !== undefined) this.#used.add(schema);
  }

  takeUse(schema: Schema): boolean {
    return this.#used.delete(schema);
  }

  /** Goes on with a build until `isOver`, which is asked after each key. The commit tells of an index that is done. */
  build(isOver: () => boolean): void {
    const place = this.#set.indexes.findIndex(({ unscannedSlots }) => unscannedSlots > 0);
    if (place < 0 || !this.#scan(place, isOver)) return;
    const { name } = this.catalog.entries[place].definition;
    this.slots.state.writableDraft.recordIndex({ db: this.slots.index, index: name, event: 'built' });
  }

  /** Call it when the definitions have changed or the table was replaced. `last` is the catalog that was in force. */
  followDefinitions(last = this.catalog): void {
    const held = this.#set;
    const catalog = Catalog.of(this.metadata, this.slots.index, held === NO_INDEXES ? last : held.catalog);
    if (catalog !== held.catalog || catalog !== last) this.#putInForce(catalog, last);
    if (this.isBuilding) for (const listener of this.slots.state.buildListeners) listener();
  }

  #putInForce(catalog: Catalog, last: Catalog): void {
    const { state, table } = this.slots;
    const held = this.#set;
    const kept = new Map(held.indexes.map((index) => [index.schema, index]));
    const indexes = catalog.entries.map(({ reader: { schema } }) => kept.get(schema) ?? new SearchIndex(schema));
    this.#replaceSet(new IndexSet(catalog, indexes));

    for (const name of new Set([...last.places.keys(), ...catalog.places.keys()])) {
      if (last.find(name)?.reader === catalog.find(name)?.reader) continue;
      state.writableDraft.recordIndex({ db: this.slots.index, index: name, event: 'defined' });
    }
    // One budget for all, since a swap may begin many builds.
    let [keysLeft, bytesLeft] = [table.values.size > FIRST_SLICE_KEYS ? 0 : FIRST_SLICE_KEYS, FIRST_SLICE_BYTES];
    for (const [place, index] of indexes.entries()) {
      if (kept.has(index.schema)) continue;
      index.generation = state.generations.ofLastFork;
      index.unscannedSlots = table.values.size;
      const emptyBytes = index.memoryBytes;
      if (keysLeft > 0 && bytesLeft > 0)
        this.#scan(place, () => --keysLeft === 0 || index.memoryBytes - emptyBytes >= bytesLeft);
      bytesLeft -= index.memoryBytes - emptyBytes;
    }
  }

  // What the database reports

  beforeLookup(): void {}

  valueArrived(key: Bytes): void {
    this.#refresh(key);
  }

  valueChanged(key: Bytes): void {
    this.#refresh(key);
  }

  valueEdited(key: Bytes): void {
    this.#refresh(key);
  }

  /** Any new value but a string is about to be reported. */
  valueLeft(key: Bytes, value: Value): void {
    if (typeof value !== 'string' && typeof this.slots.table.values.get(key) === 'string') this.#refresh(key);
  }

  keyRemoved(key: Bytes): void {
    this.#refresh(key);
  }

  keyHidden(key: Bytes): void {
    this.#refresh(key);
  }

  keyRevived(key: Bytes): void {
    this.#refresh(key);
  }

  get #set(): IndexSet {
    for (const each of this.slots.table.derived) if (each instanceof IndexSet) return each;
    return NO_INDEXES;
  }

  get #holdsKeysInTransit(): boolean {
    const served = this.slots.state.ownership.servedSlots;
    if (!served) return false;
    const counts = this.slots.table.countsByHashSlot;
    for (let slot = 0; slot < counts.length; slot++) if (served[slot] === 0 && counts[slot] > 0) return true;
    return false;
  }

  #indexNamed(name: Bytes): SearchIndex | undefined {
    const { catalog, indexes } = this.#set;
    const place = catalog.places.get(name);
    return place === undefined ? undefined : indexes[place];
  }

  #replaceSet(set: IndexSet): void {
    const { table } = this.slots;
    const others = table.derived.filter((each) => !(each instanceof IndexSet));
    table.derived = set.indexes.length > 0 ? [...others, set] : others;
  }

  /** The index, to be changed. It is copied first if a fork may hold it too. */
  #own(place: number): SearchIndex {
    const { catalog, indexes } = this.#set;
    const own = this.slots.state.generations.ownApartFromForks(indexes[place]);
    if (own !== indexes[place]) this.#replaceSet(new IndexSet(catalog, indexes.with(place, own)));
    return own;
  }

  /** Returns whether the index is built. It reports no undo steps, since any open savepoint would take back the whole index. */
  #scan(place: number, isOver: () => boolean): boolean {
    const { values } = this.slots.table;
    const index = this.#own(place);
    const { catalog } = this;
    index.unscannedSlots = Math.min(index.unscannedSlots, values.size);
    while (index.unscannedSlots > 0) {
      const slot = --index.unscannedSlots;
      const [key, value] = [values.keyAt(slot), values.valueAt(slot)];
      if (typeof value !== 'string' && catalog.covering(key).includes(place))
        index.set(key, this.#read(place, key, value, index.indexingOf(key)));
      if (isOver()) break;
    }
    return index.unscannedSlots === 0;
  }

  /** The data has changed already, so only an allowance that comes with a way to take that back may stop this. */
  #read(place: number, key: Bytes, value: Value | undefined, before: Indexing, limit?: Allowance): Indexing {
    const { catalog, indexes } = this.#set;
    const allowance = enforce(limit);
    try {
      return catalog.entries[place].reader.read(key, value, indexes[place], documentIn(before));
    } finally {
      enforce(allowance);
    }
  }

  #refresh(key: Bytes): void {
    if (this.#set === NO_INDEXES) return;
    const limit = this.slots.state.transaction.indexingLimit;
    try {
      if (!limit?.refusal) this.#reindex(key, limit);
    } catch (thrown) {
      // The command's other steps go on without the indexes, and all of it is then taken back.
      if (!limit || thrown !== limit.refusal) throw thrown;
    }
  }

  #reindex(written: Bytes, limit: WorkLimit | undefined): void {
    const set = this.#set;
    const places = set.catalog.covering(written);
    if (places.length === 0) return;
    const { state, table } = this.slots;
    const slot = table.values.slotOf(written);
    // The table's own string, so that a document keeps no second copy of its key.
    const key = slot < 0 ? written : table.values.keyAt(slot);
    const value = slot < 0 ? undefined : table.values.valueAt(slot);
    for (const place of places) {
      const { schema, unscannedSlots } = set.indexes[place];
      const old = set.indexes[place].indexingOf(key);
      const indexing = this.#read(place, key, value, old, limit && allowanceOf(limit));
      const [before, after] = [documentIn(old), documentIn(indexing)];
      limit?.work(DOCUMENT_NS + POSTING_NS * postingsChanged(before, after));
      if (indexing !== old) this.#put(this.#own(place), key, old, indexing);
      if (after) this.noteUse(schema);
      if (unscannedSlots === 0 && (before || after))
        state.writableDraft.recordDocument({ db: this.slots.index, schema, key, before, after });
    }
  }

  #put(index: SearchIndex, key: Bytes, before: Indexing, after: Indexing): void {
    const { transaction, growthListeners } = this.slots.state;
    const bytes = index.memoryBytes;
    index.set(key, after);
    transaction.undoLog?.add(() => index.set(key, before));
    if (index.memoryBytes > bytes) for (const listener of growthListeners) listener(index.memoryBytes - bytes);
  }
}

function allowanceOf(limit: WorkLimit): Allowance {
  return { work: (nanoseconds) => limit.work(nanoseconds), allocate() {}, store() {} };
}

function documentIn(indexing: Indexing): Exclude<Indexing, Bytes> {
  return typeof indexing === 'string' ? undefined : indexing;
}
