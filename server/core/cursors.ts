// The cursors of FT.AGGREGATE: results that are kept until their user has read them, or has left them idle for too long.

import { randomInt } from 'node:crypto';
import { MEMORY_FULL, type MemoryGuard } from '../memory/guard.js';
import { type Reply, ReplyError } from '../protocol/reply.js';
import type { CancelTimer, Clock } from '../runtime/clock.js';
import type { Schema } from '../structures/search/schema.js';
import type { Client } from './client.js';

const MB = 1024 * 1024;

interface Amount {
  cursors: number;
  bytes: number;
}

/** A cursor that would pass a limit is refused. Visitors are counted apart, so they cannot take the room of others. */
export const CURSOR_LIMITS = {
  user: { each: { cursors: 128, bytes: 256 * MB }, all: { cursors: 4096, bytes: 512 * MB } },
  visitor: { each: { cursors: 8, bytes: 4 * MB }, all: { cursors: 1024, bytes: 64 * MB } },
} as const;

/** Any client reads an id up to here exactly, and nobody can guess one. */
const ID_MAX = 2 ** 48 - 1;

export interface CursorContent {
  readonly db: number;
  /** Of its index, as that was when the rows were read. */
  readonly schema: Schema;
  readonly total: number;
  /** Those that are left, with the next one last. In each, names and values alternate. */
  readonly rows: Reply[][];
  /** Counted in full until the cursor ends. */
  readonly bytes: number;
  readonly idleMsMax: number;
  rowsPerRead: number;
}

interface Owner {
  readonly id: string;
  readonly kind: keyof typeof CURSOR_LIMITS;
}

interface Cursor {
  readonly owner: Owner;
  readonly content: CursorContent;
  cancelExpiry: CancelTimer;
}

/** A user may read a cursor on any connection, as clients with a pool do. */
function ownerOf(client: Client | undefined): Owner {
  const visitor = client?.holdings.budget?.visitor.id;
  const id = JSON.stringify([client?.user.kind, client?.user.name, visitor]);
  return { id, kind: visitor === undefined ? 'user' : 'visitor' };
}

export class Cursors {
  readonly #open = new Map<number, Cursor>();
  /** By an owner's id, and for all owners of a kind by that kind. */
  readonly #held = new Map<string, Amount>();

  constructor(
    private readonly clock: Clock,
    private readonly memory: Pick<MemoryGuard, 'canGrow'>,
  ) {}

  /** Returns the new cursor's id. Throws where there is no room for it. */
  open(client: Client | undefined, content: CursorContent): number {
    const owner = ownerOf(client);
    const { each, all } = CURSOR_LIMITS[owner.kind];
    this.#checkRoom(owner.id, each, content.bytes, `one ${owner.kind}`);
    this.#checkRoom(owner.kind, all, content.bytes, `all ${owner.kind}s`);
    if (!this.memory.canGrow(content.bytes)) throw MEMORY_FULL;
    let id: number;
    do id = randomInt(1, ID_MAX);
    while (this.#open.has(id));
    const cursor = { owner, content, cancelExpiry: this.#expireLater(id, content) };
    this.#open.set(id, cursor);
    this.#count(cursor, 1);
    return id;
  }

  /** Another user's cursor is as absent as one that has ended. */
  find(client: Client | undefined, id: number): CursorContent | undefined {
    const cursor = this.#open.get(id);
    return cursor?.owner.id === ownerOf(client).id ? cursor.content : undefined;
  }

  /** Starts its idle time again. */
  touch(id: number): void {
    const cursor = this.#open.get(id);
    if (!cursor) return;
    cursor.cancelExpiry();
    cursor.cancelExpiry = this.#expireLater(id, cursor.content);
  }

  delete(id: number): void {
    const cursor = this.#open.get(id);
    if (!cursor) return;
    cursor.cancelExpiry();
    this.#open.delete(id);
    this.#count(cursor, -1);
  }

  stop(): void {
    for (const id of this.#open.keys()) this.delete(id);
  }

  #expireLater(id: number, { idleMsMax }: CursorContent): CancelTimer {
    return this.clock.after(idleMsMax, () => this.delete(id));
  }

  #checkRoom(holder: string, limit: Amount, bytes: number, whom: string): void {
    const held = this.#held.get(holder) ?? { cursors: 0, bytes: 0 };
    if (held.cursors >= limit.cursors)
      throw new ReplyError(`too many cursors: ${whom} may have ${limit.cursors}; read them to the end or delete them`);
    if (held.bytes + bytes > limit.bytes)
      throw new ReplyError(`the cursors of ${whom} may hold ${limit.bytes / MB} MB; ask for fewer rows or fields`);
  }

  #count({ owner, content }: Cursor, sign: 1 | -1): void {
    for (const holder of [owner.id, owner.kind]) {
      const { cursors = 0, bytes = 0 } = this.#held.get(holder) ?? {};
      if (cursors + sign === 0) this.#held.delete(holder);
      else this.#held.set(holder, { cursors: cursors + sign, bytes: bytes + sign * content.bytes });
    }
  }
}
