// The commands that give a server an index of a backup, in place of any that has its name.

import { TidewatchError } from '../../client/node/index.js';
import type { Args } from '../protocol/arguments.js';
import { ReplyError } from '../protocol/reply.js';
import type { Definition } from '../store/indexes/definitions.js';
import { splitFields } from '../store/indexes/schema-parser.js';

export function* commandsOfIndex({ name, options, fields, aliases }: Definition): Iterable<Args> {
  const [first, ...added] = readsAsOneList(fields) ? [fields.flat()] : fields;
  yield ['FT.DROPINDEX', name];
  yield ['FT.CREATE', name, ...options, 'SCHEMA', ...first];
  for (const field of added) yield ['FT.ALTER', name, 'SCHEMA', 'ADD', ...field];
  for (const alias of aliases) yield ['FT.ALIASUPDATE', alias, name];
}

/** The error of that FT.DROPINDEX on a server that lacks the index. */
export function isNothingToDrop(result: unknown): boolean {
  return result instanceof TidewatchError && /Index name$/.test(result.message);
}

/** FT.ALTER can add a field that is named like an option, such as `sortable`, which FT.CREATE would misread. */
function readsAsOneList(fields: readonly Args[]): boolean {
  try {
    const read = splitFields(fields.flat());
    return fields.every(({ length }, at) => read[at]?.length === length);
  } catch (thrown) {
    if (thrown instanceof ReplyError) return false;
    throw thrown;
  }
}
