import type { ReadSet } from '../../store/read-set.js';

export type MarkStale = () => void;

/** Decides when a query runs again. */
export interface Trigger {
  /** Where present, it is told what each run read. Where absent, it fires only for runs that change something. */
  follow?(reads: ReadSet): void;
  close(): void;
}
