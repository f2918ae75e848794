import type { Client, Value, Watch } from '../../../client/api.js';

/** What a display follows. */
export interface Subject {
  readonly db: Client;
  readonly address: string;
  readonly query: readonly string[];
  readonly watch: Watch<Value>;
}

/** Starts to show the subject, and returns a function that stops. It calls `end` when its user is done, or it fails. */
export type Display = (subject: Subject, end: (error?: Error) => void) => () => void;
