// Index definitions as entries, for backups and RDB files. A file that is read back makes ordinary indexes of them all.

import { ReplyError } from '../protocol/reply.js';
import type { Bytes } from '../structures/bytes.js';
import { type Entry, metadataEntry, metadataIn } from './entries.js';
import {
  compileDefinition,
  type Definition,
  definitionOf,
  definitionsOf,
  entryNameOf,
  INDEXES_MAX,
  INDEXES_SECTION,
  TOO_MANY_INDEXES,
  textOfDefinition,
} from './indexes/definitions.js';
import { textOfError } from './indexes/errors.js';
import type { Store } from './store.js';

function indexEntry(definition: Definition): Entry<Bytes> {
  return metadataEntry(INDEXES_SECTION, entryNameOf(definition), textOfDefinition(definition));
}

/** With a follower's own. */
export function indexEntriesOf(store: Store): Entry<Bytes>[] {
  return definitionsOf(store.metadata).map(indexEntry);
}

/** Undefined for a key, and for other metadata. */
export function definitionIn(entry: Entry): Definition | undefined {
  const fact = metadataIn(entry);
  return fact?.section === INDEXES_SECTION ? definitionOf(fact.name, fact.value) : undefined;
}

/** Checks the definitions of one file, as FT.CREATE would. */
export class ArrivingIndexes {
  #count = 0;

  /** Returns why it is refused, or its entry. */
  take(definition: Definition): Entry<Bytes> | string {
    try {
      if (this.#count === INDEXES_MAX) throw TOO_MANY_INDEXES;
      compileDefinition(definition);
    } catch (thrown) {
      if (thrown instanceof ReplyError) return textOfError(thrown);
      throw thrown;
    }
    this.#count++;
    return indexEntry(definition);
  }
}
