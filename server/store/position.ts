// Where in its primary's stream a follower's data stands. It is metadata, so it is exactly as durable as the data.
// Whatever changes the data in another way must drop it, or a partial resync would build on the wrong base.

import { type Entry, metadataEntry } from './entries.js';
import { METADATA_DB } from './metadata.js';
import type { Store } from './store.js';

export const POSITION_SECTION = 'replication';
const NAME = 'position';

export interface Position {
  readonly id: string;
  /** How many bytes of the stream have been applied. */
  readonly offset: number;
  /** The database that the stream has selected there. */
  readonly db: number;
}

export function positionOf({ metadata }: Store): Position | undefined {
  const [id, offset, db] = metadata.get(POSITION_SECTION, NAME)?.split(' ') ?? [];
  return id ? { id, offset: Number(offset), db: Number(db) } : undefined;
}

/** Part of the running transaction. */
export function setPosition({ metadata }: Store, position: Position): void {
  metadata.set(POSITION_SECTION, NAME, textOf(position));
}

/** In a commit of its own. */
export function commitPosition(store: Store, position: Position | undefined): void {
  store.write(() => (position ? setPosition(store, position) : store.metadata.delete(POSITION_SECTION, NAME)));
}

/** A store's contents, with another position or none. */
export function* withPosition(contents: Iterable<Entry>, position: Position | undefined): Generator<Entry> {
  if (position) yield metadataEntry(POSITION_SECTION, NAME, textOf(position));
  for (const entry of contents) {
    if (entry.db !== METADATA_DB || entry.key !== `${POSITION_SECTION}:${NAME}`) yield entry;
  }
}

function textOf({ id, offset, db }: Position): string {
  return `${id} ${offset} ${db}`;
}
