import type { Config } from '../config/config.js';
import { expandEventClasses } from '../config/schema/event-classes.js';
import { changesOnlyVisibility } from '../store/commit.js';
import type { Store } from '../store/store.js';
import type { Bytes } from '../structures/bytes.js';
import type { PubSub } from './pubsub.js';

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
export function publishKeyspaceEvents(config: Config, store: Store, pubsub: PubSub): void {
  /** Empty while nothing would be published. */
  let classes = '';
  config.follow('notifyKeyspaceEvents', (setting) => {
    classes = /[KE]/.test(setting) ? expandEventClasses(setting) : '';
  });
  const publish = (db: number, key: Bytes, event: string): void => {
    if (classes.includes('K')) pubsub.publish(`__keyspace@${db}__:${key}`, event);
    if (classes.includes('E')) pubsub.publish(`__keyevent@${db}__:${event}`, key);
  };

  store.onCommit(({ changes }) => {
    if (classes === '') return;
    for (const change of changes) {
      if (changesOnlyVisibility(change) || !store.ownership.shows(change.key)) continue;
      const { db, key, event, typeName, existence } = change;
      const isNew = existence === 'created' || ARRIVALS.has(event);
      if (isNew && classes.includes('n')) publish(db, key, 'new');
      const eventClass = CLASS_BY_EVENT.get(event) ?? CLASS_BY_TYPE.get(typeName) ?? OTHER_TYPES_CLASS;
      if (event !== '' && classes.includes(eventClass)) publish(db, key, event);
    }
  });
  store.onMiss((db, key) => {
    if (!classes.includes('m')) return;
    // A miss must not overtake the expiry or deletion that caused it, which is announced with its commit.
    if (store.draft.isEmpty) publish(db, key, 'keymiss');
    else store.afterCommit(() => publish(db, key, 'keymiss'));
  });
}
