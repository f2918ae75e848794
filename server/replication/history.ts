// The stream of commands that made the data. Two servers at the same id and offset hold the same data.
//
// A primary writes the stream. A follower takes over its primary's id and passes on its very bytes, so an offset means
// the same all along a chain, and any server of it can go on where another stopped.

import { randomBytes } from 'node:crypto';
import type { Position } from '../store/position.js';
import type { Bytes } from '../structures/bytes.js';
import { Backlog } from './backlog.js';
import { type FollowerKind, meets, type Need } from './needs.js';

/** 40 hex digits, as Redis's ids and end marks have. */
export function randomId(): string {
  return randomBytes(20).toString('hex');
}

export class History {
  id = randomId();
  offset = 0;
  /** The database that the stream has selected. */
  db = 0;
  /** Whether the primary that writes it is no Tidewatch. BF.ADD and its kin then belong to Redis's modules. */
  isForeign = false;
  /** The id that this history had up to an offset, before a promotion, and from where on it can be resumed. */
  former: { readonly id: string; readonly offset: number; readonly start: number } | undefined = undefined;
  /** Without one, no stream is kept, and no other server shares this history. */
  backlog: Backlog | undefined = undefined;
  /** For each need, the last command that had it, with an offset at or behind its end. */
  readonly needs = new Map<Need, { readonly name: string; readonly offset: number }>();

  get position(): Position | undefined {
    return this.backlog && { id: this.id, offset: this.offset, db: this.db };
  }

  /** Starts to keep the stream from here on, if it is not kept already. */
  keep(): void {
    this.backlog ??= new Backlog(this.offset);
  }

  /** For data that was replaced. Without a position it is a history of its own. */
  resetTo(position: Position | undefined): void {
    this.id = position?.id ?? randomId();
    this.offset = position?.offset ?? this.offset;
    this.db = position?.db ?? 0;
    this.former = undefined;
    this.needs.clear();
    this.backlog = position && new Backlog(this.offset);
  }

  /** Goes on under another id. Those who share the history so far can still join. */
  branch(id: string, isForeign: boolean): void {
    // A follower reads all that it is sent as the new primary's, and would mistake the old one's own commands.
    const start = isForeign === this.isForeign ? 0 : (this.needs.get('tidewatch')?.offset ?? 0);
    this.former = { id: this.id, offset: this.offset, start };
    this.isForeign = isForeign;
    this.id = id;
  }

  append(bytes: Bytes | Buffer): void {
    this.offset += bytes.length;
    this.backlog?.append(bytes);
  }

  /** Whether the backlog has all that a server at this position lacks. */
  reaches(id: string, offset: number): boolean {
    if (id === this.former?.id && offset < this.former.start) return false;
    const end = id === this.id ? this.offset : id === this.former?.id ? this.former.offset : -1;
    return this.backlog !== undefined && offset >= this.backlog.start && offset <= end;
  }

  /** The name of a command after this offset that such a follower cannot run, if there is one. */
  unknownCommandAfter(offset: number, kind: FollowerKind): string | undefined {
    for (const [need, last] of this.needs) if (last.offset > offset && !meets(kind, need)) return last.name;
    return undefined;
  }
}
