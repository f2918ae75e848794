// The commands that take values out of a document.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { primaryKeepsEmptyDocuments } from '../../store/primary-traits.js';
import { doubleOf, isNumber, JsonArray, type JsonValue } from '../../structures/json/index.js';
import { outermost } from '../../structures/json/locations.js';
import { EMPTY_OBJECT, isContainer } from '../../structures/json/value.js';
import { editorOf, editorOfKey, SHRINKS_DOCUMENT, storeEdits } from './editing.js';
import { lastPathOf, readRoot } from './reading.js';

function remove(context: Context, args: Args): number {
  const { db } = context;
  const [key, path] = [args[1], lastPathOf(args)];
  const root = readRoot(db, key);
  if (root === undefined) return 0;
  const editor = editorOf(context, root);
  const locations = outermost(path.matchesIn(root).map(({ location }) => location));
  if (locations.length === 0) return 0;
  const takesRoot = locations[0].length === 0;
  // From the end, so that no removal moves an item that is still to go.
  if (!takesRoot) for (const location of locations.toReversed()) editor.remove(location);
  // As in Redis 8, a document goes with its last member or item. Earlier releases keep it, so the effect says which it was.
  const isEmptied = isContainer(editor.root) && editor.root.size === 0;
  const isRemoved = takesRoot || (isEmptied && !(context.isReplay && primaryKeepsEmptyDocuments(context.store)));
  if (isRemoved) db.delete(key, 'json.del');
  else storeEdits(db, key, editor, 'json.del');
  if (isEmptied) context.logAs([isRemoved ? 'JSON.DEL' : 'JSON.CLEAR', key]);
  return locations.length;
}

/** Undefined for a value that is empty or zero already, or has no such state. */
function cleared(value: JsonValue | undefined): JsonValue | undefined {
  if (isNumber(value)) return doubleOf(value) === 0 ? undefined : 0;
  if (!isContainer(value) || value.size === 0) return undefined;
  return value instanceof JsonArray ? JsonArray.EMPTY : EMPTY_OBJECT;
}

function clear(context: Context, args: Args): number {
  const [key, path] = [args[1], lastPathOf(args)];
  const editor = editorOfKey(context, key);
  const matches = path.matchesIn(editor.root).filter(({ value }) => cleared(value) !== undefined);
  const locations = outermost(matches.map(({ location }) => location));
  for (const location of locations) editor.set(location, cleared(editor.valueAt(location)) ?? null);
  storeEdits(context.db, key, editor, 'json.clear');
  return locations.length;
}

const REMOVES = { ...SHRINKS_DOCUMENT, syntax: 'key [path]', returns: 'integer' };

export const removeCommands: CommandSpec[] = [
  { ...REMOVES, name: 'json.del', summary: 'Removes the values at a path, and counts them.', run: remove },
  { ...REMOVES, name: 'json.forget', summary: 'The same as JSON.DEL.', run: remove },
  {
    ...REMOVES,
    name: 'json.clear',
    summary: 'Empties the arrays and objects at a path, and zeroes the numbers.',
    run: clear,
  },
];
