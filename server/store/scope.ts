import { hashSlotOf } from '../../common/hash-slot.js';
import type { Bytes } from '../structures/bytes.js';
import type { ReadSet } from './commit.js';
import { Draft } from './draft.js';
import type { UseTracker } from './eviction/policy.js';
import type { UndoLog } from './savepoint.js';

/** Throws where the running command may not touch the key. */
export type KeyCheck = (key: Bytes) => void;

let lastGeneration = 0;

/** What the databases of one store share: the terms on which the running command sees and changes them. */
export class Scope {
  readonly draft = new Draft();
  /** The time stands still from the start of a command or transaction to its end. */
  now = 0;
  /** Off while a view is read or a log is replayed: a key then lives until a commit removes it. */
  expires = true;
  /** On a follower, a key past its deadline lapses: it is set aside, since only the primary may remove it. */
  follows = false;
  /** Set while effects are applied. They see lapsed keys. */
  repeats = false;
  /** Set while a view is read. */
  reads: ReadSet | undefined = undefined;
  checkKey: KeyCheck | undefined = undefined;
  /** In a cluster, 1 for each hash slot that is served here, unless all are. Other keys are in transit, and hidden. */
  servedSlots: Readonly<Uint8Array> | undefined = undefined;
  /** Set while a range is copied here. Its keys lapse as a follower's do, since another group still decides on them. */
  isArriving: ((key: Bytes) => boolean) | undefined = undefined;
  /** Whether lookups count as hits and misses, as they do where a client's command reads a key. */
  countsLookups = false;
  readonly counters = { hits: 0, misses: 0, expired: 0, added: 0 };
  /** The eviction policy's, if it needs to know more than the time of a key's last use. */
  tracker: UseTracker | undefined = undefined;
  onMiss: ((db: number, key: Bytes) => void) | undefined = undefined;
  /** Says which keys need their element changes gathered. */
  wantsElements: (db: number, key: Bytes) => boolean = () => false;
  /** Keys to which the running command gave a deadline in the past. They expire as it ends, before any view sees them. */
  readonly overdue: [db: number, key: Bytes][] = [];
  onDeadline: (deadline: number) => void = () => {};

  /** While there are forks, a container of another generation may be shared with one, and is copied before a write. */
  generation = ++lastGeneration;
  forks = 0;
  /** Set while a savepoint is open. */
  undoLog: UndoLog | undefined = undefined;

  /** Whether every key is this store's to expire or evict. */
  get decidesAll(): boolean {
    return !this.follows && !this.isArriving;
  }

  decides(key: Bytes): boolean {
    return !this.follows && !this.isArriving?.(key);
  }

  shows(key: Bytes): boolean {
    return !this.servedSlots || this.servedSlots[hashSlotOf(key)] === 1;
  }

  nextGeneration(): void {
    this.generation = ++lastGeneration;
  }
}
