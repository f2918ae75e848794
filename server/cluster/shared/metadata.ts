// A cluster's function libraries and index definitions are kept in etcd. Each leader copies them into its group's
// metadata, in a commit, so they reach followers, snapshots and backups as they do on a single server.

import { Deferred } from '../../core/deferred.js';
import type { Executor } from '../../pipeline/executor.js';
import { createLoadingStore } from '../../store/entries.js';
import type { Store } from '../../store/store.js';
import type { Cluster } from '../cluster.js';
import { type Definitions, type Shared, SharedDocument } from './document.js';

function copyInto(store: Store, section: string, definitions: Definitions): void {
  store.write(() => store.metadata.replace(section, definitions));
}

export function shareMetadata(cluster: Cluster, executor: Executor, section: string): Shared {
  const { store, node } = cluster;
  const document = new SharedDocument(cluster, section);
  const catchUp = (): void => {
    if (node.takesWrites && document.content) copyInto(store, section, document.content);
  };
  document.onChange(catchUp);
  node.onRoleChange(catchUp);
  return {
    share: (spec) =>
      document.share(spec, (run, context, args) => (before) => {
        const scratch = createLoadingStore(cluster);
        copyInto(scratch, section, before);
        const reply = scratch.write(() =>
          executor.runHandler(context.detach(scratch, context.caller), args, run, false),
        );
        return { reply: reply instanceof Deferred ? null : reply, after: scratch.metadata.entries(section) };
      }),
    refusalOf: (request) => document.refusalOf(request),
    start: (persist) => persist(() => document.start()),
  };
}
