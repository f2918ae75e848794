// Replies and refusals that several stream commands give.

import { echoOf } from '../../core/command-table.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Bytes } from '../../structures/bytes.js';
import {
  formatId,
  type ReadonlyGroup,
  type ReadonlyStream,
  STREAM,
  type StreamEntry,
} from '../../structures/stream/index.js';

/** Each mention of a key or id is answered in full, so repeats would let a short request build a huge reply. */
const MENTIONS_MAX = 8;

export function entryReply({ id, fields }: StreamEntry): Reply {
  return [formatId(id), fields];
}

export function refuseManyMentions(names: readonly Bytes[], what: 'key' | 'ID'): void {
  if (names.length <= MENTIONS_MAX) return;
  const mentions = new Map<Bytes, number>();
  for (const name of names) {
    const count = (mentions.get(name) ?? 0) + 1;
    if (count > MENTIONS_MAX) throw new ReplyError(`the same ${what} is given more than ${MENTIONS_MAX} times`);
    mentions.set(name, count);
  }
}

const quoted = (text: Bytes): Bytes => `'${echoOf(text, text.length)}'`;

export function noSuchGroup(key: Bytes, name: Bytes): ReplyError {
  return new ReplyError(`No such consumer group ${quoted(name)} for key name ${quoted(key)}`, 'NOGROUP');
}

export interface StreamAndGroup {
  readonly stream: ReadonlyStream;
  readonly group: ReadonlyGroup;
}

/** Refuses a missing key and a missing group alike. `where` ends the error's text. */
export function readGroup(db: Database, key: Bytes, name: Bytes, where = ''): StreamAndGroup {
  const stream = db.read(key, STREAM);
  const group = stream?.group(name);
  if (stream && group) return { stream, group };
  throw new ReplyError(`No such key ${quoted(key)} or consumer group ${quoted(name)}${where}`, 'NOGROUP');
}
