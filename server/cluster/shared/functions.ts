// A cluster's function libraries are kept in etcd. Each leader copies them into its group's data, in a commit, so they
// reach followers, snapshots and backups as they do on a single server.

import { Deferred } from '../../core/deferred.js';
import type { Executor } from '../../pipeline/executor.js';
import { createLoadingStore } from '../../store/entries.js';
import { FUNCTIONS_SECTION } from '../../store/libraries.js';
import type { Store } from '../../store/store.js';
import type { Cluster } from '../cluster.js';
import { type Definitions, type Shared, SharedDocument } from './document.js';

function copyInto(store: Store, libraries: Definitions): void {
  const { metadata } = store;
  store.write(() => {
    for (const name of metadata.entries(FUNCTIONS_SECTION).keys())
      if (!libraries.has(name)) metadata.delete(FUNCTIONS_SECTION, name);
    for (const [name, source] of libraries) metadata.set(FUNCTIONS_SECTION, name, source);
  });
}

export function shareFunctions(cluster: Cluster, executor: Executor): Shared {
  const { store, replayer, node } = cluster;
  const document = new SharedDocument(cluster, FUNCTIONS_SECTION);
  const catchUp = (): void => {
    if (node.takesWrites && document.content) copyInto(store, document.content);
  };
  document.onChange(catchUp);
  node.onRoleChange(catchUp);
  return {
    share: (spec) =>
      document.share(spec, (run, _context, args) => (before) => {
        const scratch = createLoadingStore(cluster);
        copyInto(scratch, before);
        const reply = scratch.write(() => executor.runHandler(replayer.contextOn(scratch), args, run, false));
        return { reply: reply instanceof Deferred ? null : reply, after: scratch.metadata.entries(FUNCTIONS_SECTION) };
      }),
    refusalOf: (request) => document.refusalOf(request),
    start: (persist) => persist(() => document.start()),
  };
}
