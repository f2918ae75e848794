// The JSON of CLUSTER STATUS and CLUSTER REBALANCE. Programs depend on these names: add fields freely, change none.

export type RangeState = 'active' | 'migrating-source' | 'write-fenced' | 'migrating-target';

export interface NodeStatus {
  readonly id: string;
  /** For Redis clients, as `host:port`. */
  readonly address: string;
  /** Of its WebSocket, if it has one. */
  readonly url: string | null;
  readonly role: 'leader' | 'follower' | 'loading';
  /** Whether it answered the node that was asked. */
  readonly isReachable: boolean;
  readonly version: number;
  /** How long it has been behind its group's log. */
  readonly lagMs: number;
}

interface Usage {
  readonly keys: number;
  /** Requests a second. */
  readonly load: number;
}

export interface GroupStatus extends Usage {
  readonly name: string;
  /** The id of one of its nodes. */
  readonly leader: string | null;
  readonly nodes: readonly NodeStatus[];
  /** The ids of its members that are down. They count until CLUSTER FORGET. */
  readonly absent: readonly string[];
}

/** Both ends are included. */
interface Slots {
  readonly start: number;
  readonly end: number;
}

export interface RangeStatus extends Slots, Usage {
  readonly id: number;
  readonly parent: number | null;
  readonly group: string;
  readonly state: RangeState;
}

export interface PlannedMove extends Slots {
  readonly id: number;
  readonly range: number;
  readonly from: string;
  readonly to: string;
}

export interface MoveStatus extends PlannedMove {
  readonly state: RangeState | 'queued';
  readonly isCancelled: boolean;
  /** How often the copy has been started. */
  readonly attempt: number;
  readonly sentBytes: number;
  /** Writes to the range that its target has yet to get. */
  readonly backlogBytes: number;
  /** What holds it up, or ended the last attempt. */
  readonly trouble: string | null;
}

export interface ClusterStatus {
  /** Of the route catalog. */
  readonly version: number;
  /** etcd did not answer, so this is what the node last saw. */
  readonly isStale: boolean;
  readonly groups: readonly GroupStatus[];
  readonly ranges: readonly RangeStatus[];
  /** In their order. Only the first is under way. */
  readonly moves: readonly MoveStatus[];
  /** The latest moves that left their range where it was. */
  readonly abandoned: readonly { readonly id: number; readonly reason: string }[];
}

export interface RebalancePlan {
  /** What it evens out. `pending` means that it planned nothing, because these moves were not over. */
  readonly by: 'load' | 'keys' | 'slots' | 'pending';
  readonly moves: readonly PlannedMove[];
}
