import { expandEventClasses } from '../config/event-classes.js';
import type { Engine } from '../engine.js';
import { type Commit, changesOnlyVisibility } from '../store/commit.js';
import type { Bytes } from '../structures/bytes.js';

const GENERIC_EVENTS = [
  'del',
  'expire',
  'persist',
  'rename_from',
  'rename_to',
  'move_from',
  'move_to',
  'copy_to',
  'restore',
];
/** The classes of events that can befall a key of any type. */
const CLASS_BY_EVENT = new Map([
  ...GENERIC_EVENTS.map((event) => [event, 'g'] as const),
  ['expired', 'x'],
  ['evicted', 'e'],
]);
const CLASS_BY_TYPE = new Map(Object.entries({ string: '$', list: 'l', set: 's', hash: 'h', zset: 'z', stream: 't' }));
/** A key that one of these overwrites is announced as new too. */
const ARRIVALS = new Set(['rename_to', 'copy_to', 'restore']);
/** Redis's class for the types that modules add. */
const OTHER_TYPES_CLASS = 'd';

/** Publishes what happens to keys, as the `notify-keyspace-events` setting asks. */
export class KeyspaceNotifications {
  readonly #engine: Engine;
  /** Empty while nothing would be published. */
  #classes = '';

  constructor(engine: Engine) {
    this.#engine = engine;
    engine.store.onCommit((commit) => this.#onCommit(commit));
    engine.store.onMiss((db, key) => this.#classes.includes('m') && this.#onMiss(db, key));
    engine.config.follow('notifyKeyspaceEvents', (classes) => {
      this.#classes = /[KE]/.test(classes) ? expandEventClasses(classes) : '';
    });
  }

  #onCommit({ changes }: Commit): void {
    if (this.#classes === '') return;
    for (const change of changes) {
      if (changesOnlyVisibility(change) || !this.#engine.store.ownership.shows(change.key)) continue;
      const { db, key, event, typeName, existence } = change;
      const isNew = existence === 'created' || ARRIVALS.has(event);
      if (isNew && this.#classes.includes('n')) this.#publish(db, key, 'new');
      const eventClass = CLASS_BY_EVENT.get(event) ?? CLASS_BY_TYPE.get(typeName) ?? OTHER_TYPES_CLASS;
      if (event !== '' && this.#classes.includes(eventClass)) this.#publish(db, key, event);
    }
  }

  /** A miss must not overtake the expiry or deletion that caused it, which is announced with its commit. */
  #onMiss(db: number, key: Bytes): void {
    const { store } = this.#engine;
    if (store.draft.isEmpty) this.#publish(db, key, 'keymiss');
    else store.afterCommit(() => this.#publish(db, key, 'keymiss'));
  }

  #publish(db: number, key: Bytes, event: string): void {
    const { pubsub } = this.#engine;
    if (this.#classes.includes('K')) pubsub.publish(`__keyspace@${db}__:${key}`, event);
    if (this.#classes.includes('E')) pubsub.publish(`__keyevent@${db}__:${event}`, key);
  }
}
