// A cluster's function libraries are kept in etcd. Each leader copies them into its group's data, in a commit, so they
// reach followers, snapshots and backups as they do on a single server.

import { Context } from '../../core/context.js';
import { Wait } from '../../pipeline/blocking.js';
import { createLoadingStore } from '../../store/entries.js';
import type { Store } from '../../store/store.js';
import type { Cluster } from '../cluster.js';
import { type Definitions, SharedDocument } from './document.js';

const SECTION = 'functions';

function copyInto(store: Store, libraries: Definitions): void {
  const { metadata } = store;
  store.write(() => {
    for (const name of metadata.entries(SECTION).keys()) if (!libraries.has(name)) metadata.delete(SECTION, name);
    for (const [name, source] of libraries) metadata.set(SECTION, name, source);
  });
}

/** `persist` repeats a step while etcd is away. */
export async function shareFunctions(
  cluster: Cluster,
  persist: (step: () => Promise<void>) => Promise<void>,
): Promise<void> {
  const { engine, node } = cluster;
  const document = new SharedDocument(cluster, SECTION);
  const catchUp = (): void => {
    if (node.takesWrites && document.content) copyInto(engine.store, document.content);
  };
  document.onChange(catchUp);
  node.onRoleChange(catchUp);
  await persist(() => document.start());

  const names = ['load', 'delete', 'flush', 'restore'].map((name) => `function|${name}`);
  document.takeOver(names, (run, _context, args) => (before) => {
    const scratch = createLoadingStore(engine);
    copyInto(scratch, before);
    const reply = scratch.write(() => engine.pipeline.attempt(new Context(engine, scratch), args, run, false));
    return { reply: reply instanceof Wait ? null : reply, after: scratch.metadata.entries(SECTION) };
  });
}
