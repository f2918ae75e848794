// The commands that read whole values.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keysFrom } from '../../core/key-specs.js';
import type { QueryShape } from '../../core/query-shape.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { Database } from '../../store/database.js';
import type { Bytes } from '../../structures/bytes.js';
import { JSON_DOCUMENT, JsonArray, type JsonPath, type JsonValue, printJson } from '../../structures/json/index.js';
import { Members } from '../../structures/json/members.js';
import { COMPACT, type Layout } from '../../structures/json/print.js';
import { noSuchPath } from './errors.js';
import { firstMatch, lastPathOf, onPaths, pathOf, READS_DOCUMENT, readRoot, Selector } from './reading.js';
import { type Expansion, expanded, parseExpansion, taggedReplyOf } from './replies.js';

/** Each path has its own bound on its steps, so their number needs one too. */
const PATHS_MAX = 4096;

interface GetRequest {
  readonly key: Bytes;
  readonly paths: readonly JsonPath[];
  readonly layout: Layout;
  readonly expansion: Expansion | undefined;
}

/** Options and paths may come in any order. */
function parseGet(args: Args): GetRequest {
  const options = new ArgumentCursor(args, 2);
  const paths: JsonPath[] = [];
  let layout = COMPACT;
  let expansion: Expansion | undefined;
  while (options.remaining > 0) {
    if (options.accept('indent')) layout = { ...layout, indent: options.next() };
    else if (options.accept('newline')) layout = { ...layout, newline: options.next() };
    else if (options.accept('space')) layout = { ...layout, space: options.next() };
    else if (options.accept('format')) expansion = parseExpansion(options.keyword());
    else if (!options.accept('noescape')) paths.push(pathOf(options.next()));
    if (paths.length > PATHS_MAX) throw new ReplyError(`JSON.GET takes at most ${PATHS_MAX} paths`);
  }
  return { key: args[1], paths: paths.length > 0 ? paths : [pathOf()], layout, expansion };
}

/** The value whose text is the reply. One path that is no legacy path makes all of them give arrays. */
function selection(db: Database, { key, paths }: GetRequest): JsonValue | undefined {
  const root = readRoot(db, key);
  if (root === undefined) return undefined;
  const areLegacy = paths.every(({ isLegacy }) => isLegacy);
  const selector = new Selector();
  const select = (path: JsonPath): JsonValue => {
    const values = selector.valuesOf(path, root, areLegacy);
    const value = areLegacy ? values.at(0) : JsonArray.of(values);
    if (value === undefined) throw noSuchPath(path);
    return value;
  };
  if (paths.length === 1) return select(paths[0]);
  const members = new Members();
  for (const path of paths) members.add(path.text, select(path));
  return members.finish();
}

function get({ db }: Context, args: Args): Reply {
  const request = parseGet(args);
  const { key, paths, layout, expansion } = request;
  if (!expansion) {
    const value = selection(db, request);
    return value === undefined ? null : printJson(value, layout);
  }
  const root = readRoot(db, key);
  if (root === undefined) return null;
  const selector = new Selector();
  return paths.map((path) => selector.valuesOf(path, root, false).map((value) => expanded(value, expansion, layout)));
}

function shapeOfGet(args: Args): QueryShape | undefined {
  const request = parseGet(args);
  if (request.expansion || Object.values(request.layout).join('') !== '') return undefined;
  const isSingular = request.paths.every((path) => path.isSingular);
  return { kind: 'json-text', isSingular, select: (db) => selection(db, request) };
}

function getMany({ db }: Context, args: Args): Reply {
  const [path, selector] = [pathOf(args.at(-1)), new Selector()];
  return args.slice(1, -1).map((key) => {
    const document = db.get(key);
    if (!JSON_DOCUMENT.is(document)) return null;
    const values = selector.valuesOf(path, document.root);
    const value = path.isLegacy ? values.at(0) : JsonArray.of(values);
    return value === undefined ? null : printJson(value);
  });
}

function getTagged({ db }: Context, args: Args): Reply {
  const path = lastPathOf(args);
  const root = readRoot(db, args[1]);
  if (root === undefined) return null;
  if (!path.isLegacy) return path.valuesIn(root).map(taggedReplyOf);
  const value = firstMatch(path, root);
  if (value === undefined) throw noSuchPath(path);
  return taggedReplyOf(value);
}

export const getCommands: CommandSpec[] = [
  {
    ...READS_DOCUMENT,
    name: 'json.get',
    summary: 'Returns the values at some paths, as JSON text.',
    syntax:
      'key [INDENT indent] [NEWLINE newline] [SPACE space] [FORMAT <STRING | EXPAND1 | EXPAND>] [path [path ...]]',
    returns: { FORMAT: 'value', otherwise: 'string | null' },
    dependsOn: onPaths('whole', (args) => ({ keys: [args[1]], paths: parseGet(args).paths })),
    shape: shapeOfGet,
    run: get,
  },
  {
    name: 'json.mget',
    summary: 'Returns the values at one path of several documents, as JSON text.',
    syntax: 'key [key ...] path',
    returns: '(string | null)[]',
    flags: ['readonly'],
    keys: [keysFrom(1, { last: -2 }, 'RO', 'access')],
    dependsOn: onPaths('whole', (args) => ({ keys: args.slice(1, -1), paths: [pathOf(args.at(-1))] })),
    run: getMany,
  },
  {
    ...READS_DOCUMENT,
    name: 'json.resp',
    summary: 'Returns the values at a path as nested arrays, each led by "[" or "{".',
    syntax: 'key [path]',
    dependsOn: onPaths('whole'),
    run: getTagged,
  },
];
