import type { Bytes } from '../structures/bytes.js';

/** A command that a watched script called. */
export interface ScriptCall {
  readonly args: readonly Bytes[];
  /** What it read beyond the keys that it names. */
  readonly unnamed: ReadSet | undefined;
}

/** What a query looked at, and so what it depends on. */
export class ReadSet {
  readonly keys = new Set<Bytes>();
  /** Whether it listed or counted the keys. */
  keyspace = false;
  /** Whether it looked for a function in the libraries. */
  functions = false;
  /** By a text that is the same for equal calls. */
  calls: Map<Bytes, ScriptCall> | undefined = undefined;
}
