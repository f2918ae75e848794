// The commands that tell of a value's type and size. RedisJSON's differ in how they answer for what is missing.

import type { CommandSpec, Handler } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { containerOf } from '../../core/help.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { ByProtocol, type Reply, type ReplyError } from '../../protocol/reply.js';
import { ITEM_BYTES, STEP_NS, willAllocate, willWork } from '../../structures/allowance.js';
import { JsonArray, JsonObject, type JsonPath, type JsonValue, kindOf } from '../../structures/json/index.js';
import { weightOf } from '../../structures/json/value.js';
import { NO_DOCUMENT, noSuchPath, wrongKind } from './errors.js';
import { firstMatch, lastPathOf, onPaths, READS_DOCUMENT, readRoot, Selector } from './reading.js';

interface Inspection {
  /** Null for a value of another type. */
  describe(value: JsonValue): Reply;
  /** For a legacy path whose match is of another type. */
  mismatch(path: JsonPath, value: JsonValue): ReplyError;
  /** Whether a legacy path without a match gives null, and no error. */
  readonly mayMiss?: boolean;
  /** For a missing key and a path that is no legacy path. */
  readonly noDocument?: (path: JsonPath) => ReplyError;
}

function inspecting({ describe, mismatch, mayMiss, noDocument }: Inspection): Handler {
  return ({ db }, args) => {
    const path = lastPathOf(args);
    const root = readRoot(db, args[1]);
    if (root === undefined && path.isLegacy) return null;
    if (root === undefined) throw noDocument?.(path) ?? NO_DOCUMENT;
    if (!path.isLegacy) return path.valuesIn(root).map(describe);
    const value = firstMatch(path, root);
    if (value === undefined && mayMiss) return null;
    if (value === undefined) throw noSuchPath(path);
    const reply = describe(value);
    if (reply === null) throw mismatch(path, value);
    return reply;
  };
}

function namesOf(value: JsonValue): Reply {
  if (!(value instanceof JsonObject)) return null;
  willAllocate(value.size * ITEM_BYTES);
  willWork(value.size * 4 * STEP_NS);
  return Array.from(value, ([name]) => name);
}

function type({ db }: Context, args: Args): Reply {
  const path = lastPathOf(args);
  const root = readRoot(db, args[1]);
  const kinds = root === undefined ? null : path.valuesIn(root, path.isLegacy ? 1 : Infinity).map(kindOf);
  const reply = path.isLegacy ? (kinds?.[0] ?? null) : kinds;
  return new ByProtocol(reply, [reply]);
}

function memory({ db }: Context, args: Args): Reply {
  const path = lastPathOf(args, 3);
  const root = readRoot(db, args[2]);
  if (root === undefined) return path.isLegacy ? 0 : [];
  const weights = new Selector().valuesOf(path, root).map(weightOf);
  if (path.isLegacy && weights.length === 0) throw noSuchPath(path);
  return path.isLegacy ? weights[0] : weights;
}

const INSPECTS = { ...READS_DOCUMENT, syntax: 'key [path]', dependsOn: onPaths('outline') };
const LENGTHS = { $: '(integer | null)[]', otherwise: 'integer | null' };

export const inspectionCommands: CommandSpec[] = [
  {
    ...INSPECTS,
    name: 'json.type',
    summary: 'Returns the types of the values at a path.',
    returns: { $: '[string[] | null]', otherwise: '[string | null]' },
    run: type,
  },
  {
    ...INSPECTS,
    name: 'json.strlen',
    summary: 'Returns the lengths in bytes of the strings at a path.',
    returns: LENGTHS,
    run: inspecting({
      describe: (value) => (typeof value === 'string' ? value.length : null),
      mismatch: (_, value) => wrongKind('string', value),
    }),
  },
  {
    ...INSPECTS,
    name: 'json.arrlen',
    summary: 'Returns the lengths of the arrays at a path.',
    returns: LENGTHS,
    run: inspecting({
      describe: (value) => (value instanceof JsonArray ? value.size : null),
      mismatch: (path) => noSuchPath(path, 'not an array'),
    }),
  },
  {
    ...INSPECTS,
    name: 'json.objlen',
    summary: 'Counts the members of the objects at a path.',
    returns: LENGTHS,
    run: inspecting({
      describe: (value) => (value instanceof JsonObject ? value.size : null),
      mismatch: (_, value) => wrongKind('object', value),
      mayMiss: true,
      noDocument: (path) => noSuchPath(path, 'not an object'),
    }),
  },
  {
    ...INSPECTS,
    name: 'json.objkeys',
    summary: 'Returns the names of the members of the objects at a path.',
    returns: { $: '(string[] | null)[]', otherwise: 'string[] | null' },
    run: inspecting({ describe: namesOf, mismatch: (path) => noSuchPath(path, 'not an object'), mayMiss: true }),
  },
  containerOf('json.debug', 'Tells how documents are stored.', [
    {
      name: 'memory',
      summary: 'Estimates the memory of the values at a path.',
      syntax: 'key [path]',
      flags: ['readonly'],
      keys: [keyAt(2, 'RO')],
      run: memory,
    },
  ]),
];
