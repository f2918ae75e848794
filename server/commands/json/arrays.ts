// The commands that search and edit arrays.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { parseInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import { STEP_NS, willWork } from '../../structures/allowance.js';
import { isEqual } from '../../structures/json/compare.js';
import { depthOf } from '../../structures/json/editor.js';
import { compilePath, JsonArray, type JsonValue, parseJson, printJson } from '../../structures/json/index.js';
import { StepCounter } from '../../structures/json/limits.js';
import { indexIn } from '../../structures/json/value.js';
import { editMatches, GROWS_DOCUMENT, parseValue, replyOf, SHRINKS_DOCUMENT } from './editing.js';
import { noSuchPath, wrongKind } from './errors.js';
import { checkCount, firstMatch, onPaths, pathOf, READS_DOCUMENT, readRoot } from './reading.js';

const OUT_OF_BOUNDS = new ReplyError('index out of bounds');
const ARRAYS = { accepts: (value: JsonValue) => value instanceof JsonArray, otherwise: 'not an array' };
const LENGTHS = { $: '(integer | null)[]', otherwise: 'integer' };

/** The item that is nearest to an index, in an array that has any. */
function nearestIndex(array: JsonArray, index: number): number {
  return Math.min(indexIn(array, index), array.size - 1);
}

/** Without an index, the values go to the end. */
function insert(context: Context, args: Args, texts: Args, index?: number): Reply {
  const path = compilePath(args[2]);
  const values = texts.map((text) => parseValue(context, text));
  const depth = values.reduce<number>((deepest, value) => Math.max(deepest, depthOf(value)), 0);
  const textBytes = texts.reduce((bytes, text) => bytes + text.length, 0);
  const lengths = editMatches(context, args, path, {
    ...ARRAYS,
    edit(array, editor, location) {
      const at = index === undefined ? array.size : index < 0 ? index + array.size : index;
      if (at < 0 || at > array.size) throw OUT_OF_BOUNDS;
      editor.checkDepth(location.length + 1, depth);
      editor.willCopy(values.length, textBytes);
      editor.set(location, array.spliced(at, at, values));
      return array.size + values.length;
    },
  });
  return replyOf(path, lengths);
}

function pop(context: Context, args: Args): Reply {
  checkCount(args, 4);
  const [path, index] = [pathOf(args[2]), parseInteger(args[3] ?? '-1')];
  const texts = editMatches(context, args, path, {
    ...ARRAYS,
    edit(array, editor, location) {
      if (array.size === 0) return null;
      const at = nearestIndex(array, index);
      editor.set(location, array.spliced(at, at + 1));
      return printJson(array.at(at) ?? null);
    },
  });
  return replyOf(path, texts);
}

function trim(context: Context, args: Args): Reply {
  const [path, start, stop] = [compilePath(args[2]), parseInteger(args[3]), parseInteger(args[4])];
  const lengths = editMatches(context, args, path, {
    ...ARRAYS,
    edit(array, editor, location) {
      const [from, to] = [indexIn(array, start), nearestIndex(array, stop) + 1];
      if (from < to) willWork((array.size - (to - from)) * 4 * STEP_NS);
      const kept = from < to ? array.spliced(to, array.size).spliced(0, from) : JsonArray.EMPTY;
      editor.set(location, kept);
      return kept.size;
    },
  });
  return replyOf(path, lengths);
}

function search({ db }: Context, args: Args): Reply {
  checkCount(args, 6);
  const [path, wanted] = [compilePath(args[2]), parseJson(args[3])];
  const [start, stop] = [parseInteger(args[4] ?? '0'), parseInteger(args[5] ?? '0')];
  const root = readRoot(db, args[1]);
  if (root === undefined) throw noSuchPath(path);
  const steps = new StepCounter();
  const find = (array: JsonArray): number => {
    // The item at `stop` is left out, and 0 stands for the end.
    const end = stop === 0 ? array.size : indexIn(array, stop);
    for (let at = Math.max(0, nearestIndex(array, start)); at < end; at++) {
      if (isEqual(wanted, array.at(at), steps, 'differ')) return at;
    }
    return -1;
  };
  if (!path.isLegacy) return path.valuesIn(root).map((value) => (value instanceof JsonArray ? find(value) : null));
  const value = firstMatch(path, root);
  if (value === undefined) throw noSuchPath(path);
  if (!(value instanceof JsonArray)) throw wrongKind('array', value);
  return find(value);
}

export const arrayCommands: CommandSpec[] = [
  {
    ...GROWS_DOCUMENT,
    name: 'json.arrappend',
    summary: 'Adds values to the end of the arrays at a path.',
    syntax: 'key path json [json ...]',
    returns: LENGTHS,
    run: (context, args) => insert(context, args, args.slice(3)),
  },
  {
    ...GROWS_DOCUMENT,
    name: 'json.arrinsert',
    summary: 'Adds values before an index of the arrays at a path.',
    syntax: 'key path index json [json ...]',
    returns: LENGTHS,
    run: (context, args) => insert(context, args, args.slice(4), parseInteger(args[3])),
  },
  {
    ...SHRINKS_DOCUMENT,
    name: 'json.arrpop',
    summary: 'Removes an item from the arrays at a path, and returns it as JSON text.',
    syntax: 'key [path [index]]',
    returns: { $: '(string | null)[]', otherwise: 'string | null' },
    run: pop,
  },
  {
    ...SHRINKS_DOCUMENT,
    name: 'json.arrtrim',
    summary: 'Keeps only a range of the arrays at a path.',
    syntax: 'key path start stop',
    returns: LENGTHS,
    run: trim,
  },
  {
    ...READS_DOCUMENT,
    name: 'json.arrindex',
    summary: 'Finds a value in the arrays at a path.',
    syntax: 'key path json [start [stop]]',
    returns: LENGTHS,
    dependsOn: onPaths('whole'),
    run: search,
  },
];
