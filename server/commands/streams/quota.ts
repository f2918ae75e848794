import { ROW_BYTES, willAllocate } from '../../structures/allowance.js';
import { formatId, type StreamEntry } from '../../structures/stream/index.js';

/** What RESP adds to a string or an array of this length: a type, the digits and a line end. */
const framingOf = (length: number): number => 3 + String(length).length;

function bytesInReply({ id, fields }: StreamEntry): number {
  let bytes = framingOf(2) + framingOf(fields.length);
  for (const { length } of [formatId(id), ...fields]) bytes += framingOf(length) + length + 2;
  return bytes;
}

/** What MAXCOUNT and MAXSIZE leave for the rest of one reply. The entry that crosses MAXSIZE is still given. */
export class Quota {
  constructor(
    private entriesLeft = Infinity,
    private bytesLeft = Infinity,
  ) {}

  get isSpent(): boolean {
    return this.entriesLeft <= 0 || this.bytesLeft <= 0;
  }

  /** The first entries that fit, and at most `count`. None beyond them is read. */
  take<Entry extends StreamEntry>(entries: Iterable<Entry>, count: number): Entry[] {
    const taken: Entry[] = [];
    for (const entry of count > 0 && !this.isSpent ? entries : []) {
      // Also for the rows that the caller makes of it.
      willAllocate(4 * ROW_BYTES);
      this.entriesLeft--;
      if (this.bytesLeft < Infinity) this.bytesLeft -= bytesInReply(entry);
      if (taken.push(entry) >= count || this.isSpent) break;
    }
    return taken;
  }
}
