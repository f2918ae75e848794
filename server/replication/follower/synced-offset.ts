import type { Syncs } from '../../persistence/syncs.js';

/** Past this, the newest mark moves forward in place of adding one. The offset is then told later, and never too early. */
const MARKS_MAX = 1024;

/** Tells up to which offset of the primary's stream this server's log is synced, which the primary's WAITAOF asks for. */
export class SyncedOffset {
  /** The versions that are not synced yet, oldest first, each with the offset that it brought the data to. */
  readonly #marks: { readonly version: number; readonly offset: number }[] = [];
  #offset: number | undefined;

  constructor(private readonly syncs: Syncs) {}

  /** As REPLCONF ACK takes it. */
  get option(): string[] {
    return this.#offset === undefined ? [] : ['FACK', String(this.#offset)];
  }

  /** The commits so far hold the stream up to `offset`. */
  noteApplied(offset: number): void {
    if (this.#marks.length === MARKS_MAX) this.#marks.pop();
    this.#marks.push({ version: this.syncs.latest, offset });
    this.advance();
  }

  /** Returns whether the log has synced more of the stream. */
  advance(): boolean {
    const before = this.#offset;
    while (this.#marks.length > 0 && this.syncs.covers(this.#marks[0].version))
      this.#offset = this.#marks.shift()?.offset;
    return this.#offset !== before;
  }
}
