// What the writes to documents share. Each makes the next root aside, and stores it only when nothing can fail any more.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import type { Database } from '../../store/database.js';
import { willSort, willStore } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { Editor } from '../../structures/json/editor.js';
import { JSON_DOCUMENT, JsonDocument, type JsonPath, type JsonValue, parseJson } from '../../structures/json/index.js';
import { DEPTH_MAX, STORED_DEPTH_MAX } from '../../structures/json/limits.js';
import { type Step, weightOf } from '../../structures/json/value.js';
import { NO_DOCUMENT, noSuchPath } from './errors.js';
import { readRoot } from './reading.js';

export const GROWS_DOCUMENT = {
  flags: ['write', 'denyoom'],
  keys: [keyAt(1, 'RW', 'access', 'update')],
} as const satisfies Partial<CommandSpec>;

export const SHRINKS_DOCUMENT = {
  flags: ['write'],
  keys: [keyAt(1, 'RW', 'access', 'delete')],
} as const satisfies Partial<CommandSpec>;

/** A primary has taken the write already, and its release may allow more. */
function depthMaxOf({ isReplay }: Context): number {
  return isReplay ? STORED_DEPTH_MAX : DEPTH_MAX;
}

export function parseValue(context: Context, text: Bytes): JsonValue {
  return parseJson(text, depthMaxOf(context));
}

export function editorOf(context: Context, root: JsonValue): Editor {
  return new Editor(root, depthMaxOf(context));
}

export function editorOfKey(context: Context, key: Bytes): Editor {
  const root = readRoot(context.db, key);
  if (root === undefined) throw NO_DOCUMENT;
  return editorOf(context, root);
}

/** By how much the data grows when the edits are stored. */
export function growthOf({ root, original }: Editor): number {
  return root === original ? 0 : weightOf(root) - weightOf(original);
}

/** As in RedisJSON, the event is named after the command, and the key keeps its deadline. */
export function storeEdits(db: Database, key: Bytes, editor: Editor, event: string): void {
  if (!editor.location) return;
  willStore(growthOf(editor));
  const document = db.writeExisting(key, JSON_DOCUMENT, event);
  if (document) document.replaceRoot(editor.root, editor.location);
  else db.set(key, new JsonDocument(editor.root), event);
}

export interface MatchEdit<Target extends JsonValue, Result> {
  readonly accepts: (value: JsonValue) => value is Target;
  /** Ends the error for a legacy path that matches no target. */
  readonly otherwise: string;
  edit(target: Target, editor: Editor, location: readonly Step[]): Result;
}

/**
 * Edits each match of the right type in the document `args[1]`. Returns a result for each match, which is undefined for
 * those of another type.
 */
export function editMatches<Target extends JsonValue, Result>(
  context: Context,
  [name, key]: Args,
  path: JsonPath,
  { accepts, otherwise, edit }: MatchEdit<Target, Result>,
): (Result | undefined)[] {
  const editor = editorOfKey(context, key);
  const matches = path.matchesIn(editor.root);
  const targets = [...matches.keys()].filter((at) => accepts(matches[at].value));
  if (path.isLegacy && targets.length === 0) throw noSuchPath(path, otherwise);
  // An edit of an array moves what is inside it, so the deepest matches go first.
  willSort(targets.length);
  targets.sort((a, b) => matches[b].location.length - matches[a].location.length);
  const results = new Array<Result | undefined>(matches.length).fill(undefined);
  for (const at of targets) {
    const { location } = matches[at];
    results[at] = edit(editor.valueAt(location) as Target, editor, location);
  }
  storeEdits(context.db, key, editor, name.toLowerCase());
  return results;
}

/** A legacy path is answered for its last target, and any other for each match. */
export function replyOf<Result>(path: JsonPath, results: (Result | undefined)[]): Result | null | (Result | null)[] {
  return path.isLegacy ? (results.findLast((each) => each !== undefined) ?? null) : results.map((each) => each ?? null);
}
