// The commands that put values into a document, or make one.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt, keysFrom } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { SYNTAX_ERROR, wrongArity } from '../../protocol/errors.js';
import { OK, type Reply, ReplyError } from '../../protocol/reply.js';
import { ROW_BYTES, willAllocate, willLookUp, willStore } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { depthOf, type Editor } from '../../structures/json/editor.js';
import { compilePath, JsonObject, type JsonPath, type JsonValue } from '../../structures/json/index.js';
import { outermost } from '../../structures/json/locations.js';
import type { Step } from '../../structures/json/value.js';
import { editorOf, growthOf, parseValue, storeEdits } from './editing.js';
import { readRoot } from './reading.js';

const NEEDS_ROOT = new ReplyError('new objects must be created at the root');
const NOT_STATIC = new ReplyError('wrong static path');
const OUT_OF_RANGE = new ReplyError('array index out of range');
const FLOAT_TYPES = ['fp16', 'bf16', 'fp32', 'fp64'];

type Condition = 'nx' | 'xx' | undefined;
type Location = readonly Step[];

/** Where a value goes: in place of the matches, or else into a new member. */
function targetsOf(root: JsonValue, path: JsonPath, condition?: Condition): readonly Location[] | ReplyError {
  const locations = path.matchesIn(root).map(({ location }) => location);
  if (condition === 'xx' || (locations.length > 0 && condition !== 'nx')) return locations;
  if (!path.plainSteps) return NOT_STATIC;
  if (locations.length > 0) return [];
  const name = path.plainSteps.at(-1);
  if (typeof name !== 'string') return OUT_OF_RANGE;
  return path
    .parentsIn(root)
    .flatMap(({ value, location }) => (value instanceof JsonObject ? [[...location, name]] : []));
}

function orThrow<T>(outcome: T | ReplyError): T {
  if (outcome instanceof ReplyError) throw outcome;
  return outcome;
}

function put(editor: Editor, targets: readonly Location[], value: JsonValue): void {
  const depth = targets.some(({ length }) => length > 0) ? depthOf(value) : 0;
  for (const location of outermost(targets)) {
    editor.checkDepth(location.length, depth);
    editor.set(location, value);
  }
}

/** Only text is taken. */
function parseFormat(word: string): void {
  if (word === 'bson') throw new ReplyError('FORMAT BSON is not supported');
  if (word !== 'json' && word !== 'string') throw new ReplyError('wrong format');
}

function parseCondition(options: ArgumentCursor): Condition {
  let condition: Condition;
  while (options.remaining > 0) {
    const word = options.keyword();
    if ((word === 'nx' || word === 'xx') && !condition) condition = word;
    else if (word === 'format') parseFormat(options.keyword());
    else if (word !== 'fpha') throw SYNTAX_ERROR;
    // RedisJSON then packs arrays of floats at that precision. They keep all of theirs here.
    else if (!FLOAT_TYPES.includes(options.keyword())) throw new ReplyError('FPHA takes FP16, BF16, FP32 or FP64');
  }
  return condition;
}

function set(context: Context, args: Args): Reply {
  const [, key, pathText, text] = args;
  const condition = parseCondition(new ArgumentCursor(args, 4));
  const root = readRoot(context.db, key);
  const [path, value] = [compilePath(pathText), parseValue(context, text)];
  if (root === undefined && condition === 'xx') return null;
  if (root === undefined && !path.isRoot) throw NEEDS_ROOT;
  const editor = editorOf(context, root ?? null);
  put(editor, root === undefined ? [[]] : orThrow(targetsOf(root, path, condition)), value);
  storeEdits(context.db, key, editor, 'json.set');
  return editor.location ? OK : null;
}

function setMany(context: Context, args: Args): Reply {
  if (args.length % 3 !== 1) throw wrongArity('json.mset');
  willAllocate(args.length * ROW_BYTES);
  const editors = new Map<Bytes, Editor>();
  for (let at = 1; at < args.length; at += 3) {
    const [key, path, value] = [args[at], compilePath(args[at + 1]), parseValue(context, args[at + 2])];
    willLookUp(key, 2);
    let editor = editors.get(key);
    if (!editor) {
      const root = readRoot(context.db, key);
      if (root === undefined && !path.isRoot) throw NEEDS_ROOT;
      editor = editorOf(context, root ?? null);
      editors.set(key, editor);
    }
    const targets = targetsOf(editor.root, path);
    // A path that only an earlier value of this command has broken is passed over.
    if (targets instanceof ReplyError) orThrow(targetsOf(editor.original, path));
    else put(editor, targets, value);
  }
  willStore([...editors.values()].reduce((bytes, editor) => bytes + growthOf(editor), 0));
  for (const [key, editor] of editors) storeEdits(context.db, key, editor, 'json.mset');
  return OK;
}

function merge(context: Context, args: Args): Reply {
  const [, key, pathText, text] = args;
  const options = new ArgumentCursor(args, 4);
  while (options.accept('format')) parseFormat(options.keyword());
  options.end();
  const root = readRoot(context.db, key);
  const [path, patch] = [compilePath(pathText), parseValue(context, text)];
  if (root === undefined && !path.isRoot) throw NEEDS_ROOT;
  const editor = editorOf(context, root ?? null);
  const depth = depthOf(patch);
  // An outer match may replace an inner one, so the inner ones go first.
  for (const location of orThrow(targetsOf(editor.root, path)).toSorted((a, b) => b.length - a.length)) {
    editor.checkDepth(location.length, depth);
    // Where there is nothing to merge with, RedisJSON stores the patch with its nulls.
    if (root === undefined || editor.valueAt(location) === undefined) editor.set(location, patch);
    else editor.merge(location, patch);
  }
  storeEdits(context.db, key, editor, 'json.merge');
  return editor.location ? OK : null;
}

export const setCommands: CommandSpec[] = [
  {
    name: 'json.set',
    summary: 'Makes a document, replaces the values at a path, or adds a member.',
    syntax: 'key path json [NX | XX] [FPHA <FP16 | BF16 | FP32 | FP64>]',
    returns: 'OK | null',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'update')],
    run: set,
  },
  {
    name: 'json.mset',
    summary: 'Sets values in several documents at once.',
    syntax: 'key path json [key path json ...]',
    returns: 'OK',
    flags: ['write', 'denyoom'],
    keys: [keysFrom(1, { step: 3 }, 'RW', 'update')],
    run: setMany,
  },
  {
    name: 'json.merge',
    summary: 'Applies a merge patch, in which null removes a member, to the values at a path.',
    syntax: 'key path json',
    arity: -4,
    returns: 'OK | null',
    flags: ['write', 'denyoom'],
    keys: [keyAt(1, 'RW', 'update')],
    run: merge,
  },
];
