// Receives the data of a full sync. It is kept beside the heap, and let go piece by piece as it is loaded.

import type { ReadableFile } from '../../persistence/disk.js';
import type { ReplicationParts } from '../parts.js';
import type { Follower } from './follower.js';
import { Halt, MEMORY_IS_FULL } from './halt.js';
import { type PrimaryLink, unexpected } from './link.js';

const MARK_BYTES = 40;
const PAGE_BYTES = 1024 * 1024;

/** A file in memory that is read forwards. */
export class Spool implements ReadableFile {
  readonly #pages = new Map<number, Buffer>();
  #size = 0;

  size(): number {
    return this.#size;
  }

  append(bytes: Buffer): void {
    for (let from = 0; from < bytes.length; ) {
      const index = Math.floor(this.#size / PAGE_BYTES);
      const page = this.#pages.get(index) ?? Buffer.allocUnsafeSlow(PAGE_BYTES);
      this.#pages.set(index, page);
      const count = bytes.copy(page, this.#size % PAGE_BYTES, from);
      this.#size += count;
      from += count;
    }
  }

  truncate(size: number): void {
    this.#size = size;
  }

  /** Whatever lies before `position` can no longer be read afterwards. */
  read(into: Buffer, position: number): number {
    let passed = Math.floor(position / PAGE_BYTES) - 1;
    while (this.#pages.delete(passed)) passed--;
    const end = Math.min(this.#size, position + into.length);
    for (let at = position; at < end; ) {
      const page = this.#pages.get(Math.floor(at / PAGE_BYTES));
      if (!page) throw new Error('a part of the transfer was read after it was let go');
      const from = at % PAGE_BYTES;
      at += page.copy(into, at - position, from, Math.min(PAGE_BYTES, from + end - at));
    }
    return Math.max(0, end - position);
  }
}

/** A primary that writes a file first announces its length. One that does not announces a mark, and ends with it. */
export async function download(
  { memory }: Pick<ReplicationParts, 'memory'>,
  link: PrimaryLink,
  follower: Follower,
): Promise<Spool> {
  const progress = { read: 0, total: -1 };
  follower.download = progress;
  const header = await link.readLine();
  const [, length, mark] = /^\$(?:(\d{1,15})|EOF:(.{40}))$/s.exec(header) ?? [];
  if (!length && !mark) throw unexpected('PSYNC', header);
  if (length) progress.total = Number(length);

  const spool = new Spool();
  for (let tail = ''; mark ? tail !== mark : progress.read < progress.total; progress.read = spool.size()) {
    const chunk = await link.read();
    const taken = mark ? chunk : chunk.subarray(0, progress.total - progress.read);
    link.unread(chunk.subarray(taken.length));
    if (!memory.canTake(0, taken.length))
      throw new Halt(`${MEMORY_IS_FULL} after ${spool.size()} bytes of a full sync`);
    spool.append(taken);
    tail = (tail + taken.subarray(-MARK_BYTES).toString('latin1')).slice(-MARK_BYTES);
  }
  if (mark) spool.truncate(spool.size() - MARK_BYTES);
  return spool;
}
