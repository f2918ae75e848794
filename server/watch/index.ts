import type { Engine } from '../engine/index.js';
import { watchChannels } from './dialects/channels.js';
import { diceCommands } from './dialects/dice.js';
import { diffCommands } from './dialects/diffs.js';
import { WatchHub } from './hub.js';
import { jsonReplyCommands } from './json-replies.js';
import { viewCommands } from './observe.js';

/** Gives an engine live queries, in all three dialects. */
export function installWatching(engine: Engine): WatchHub {
  const hub = new WatchHub(engine);
  engine.admission.add('watches', (request) => hub.verdictOn(request));
  engine.memory.onShortage(() => hub.registry.dropLingering());
  engine.access.onRightsChange((client) => hub.endForbidden(client));
  engine.temporaryIndexes.isWatched = (db, index) => hub.registry.isIndexWatched(db, index);
  engine.commands.onRemoval((removed) => hub.endViewsOf(removed));
  engine.commands.add(diffCommands(hub));
  engine.commands.add(jsonReplyCommands);
  engine.commands.add(viewCommands(hub.registry));
  engine.commands.addFinder(diceCommands(hub, engine.commands));
  engine.pubsub.addSource(watchChannels(hub));
  engine.info.add('Watch', () => ({
    watching_clients: hub.watcherCount,
    views: hub.registry.size,
    lingering_views: hub.registry.lingeringCount,
    deferred_views: hub.refresher.deferredCount,
    view_refreshes: hub.refresher.refreshes,
  }));
  engine.info.add(
    'Watch',
    () => {
      const { subscriptions, slowReaders } = hub.census();
      const { updates, bytes } = hub.sent;
      return { subscriptions, slow_readers: slowReaders, updates_sent: updates, update_bytes_sent: bytes };
    },
    () => Object.assign(hub.sent, { updates: 0, bytes: 0 }),
  );
  engine.info.add(
    'Watch',
    () => hub.delay.fields(),
    () => hub.delay.reset(),
  );
  return hub;
}
