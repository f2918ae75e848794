import type { Replayer } from '../pipeline/replayer.js';
import type { Environment } from '../runtime/environment.js';
import type { Store } from '../store/store.js';
import type { Condition, Etcd, Stored } from './etcd.js';
import type { Peers } from './peers.js';
import type { NodeRecord, Registry } from './registry.js';

/** A node is `loading` until it has first caught up with its group's log, and while it copies a snapshot. */
export type NodeRole = 'leader' | 'follower' | 'loading';

/** This process, as a member of its group. */
export interface LocalNode {
  readonly id: string;
  readonly group: string;
  /** A leader has applied all of the log. It may have been replaced without knowing yet: only `committed` tells. */
  readonly role: NodeRole;
  /** It leads, and is neither handing over nor waiting for room in etcd. Nothing may write to the store otherwise. */
  readonly takesWrites: boolean;
  /** It can no longer follow its group's log, and serves what it has until it is stopped. */
  readonly isStranded: boolean;
  /** Its own entry of the registry, current. */
  readonly record: NodeRecord;
  /** While it leads: a condition for a transaction in etcd that holds only for as long as it does. */
  readonly fence: Condition | undefined;
  /** Why it should get no traffic for now. */
  whyUnready(): string | undefined;
  /** Called between transactions when `role` or `takesWrites` has changed. What did not commit is undone by then. */
  onRoleChange(listener: () => void): void;
  /**
   * Resolves once every commit so far, and the one in progress, is in the log, and etcd has confirmed that this node led
   * after the call. Otherwise it rejects with a ReplyError: CLUSTERDOWN, or UNCERTAIN where they may have been logged.
   */
  committed(): Promise<void>;
  /** Has a snapshot taken soon. */
  saveSoon(): void;
}

/** What the parts of a node share. */
export interface Cluster extends Environment {
  readonly store: Store;
  readonly replayer: Replayer;
  readonly etcd: Etcd;
  readonly registry: Registry;
  readonly peers: Peers;
  readonly node: LocalNode;
  /** Copies a key into the node's folder, for the day that etcd loses it. */
  keep(stored: Stored): void;
  /** Aborted when the node stops. */
  readonly signal: AbortSignal;
}
