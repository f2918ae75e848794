// FUNCTION. Its writes change the store's metadata, which the log, snapshots and followers carry by themselves.

import { isUtf8 } from 'node:buffer';
import type { Logger } from 'pino';
import type { CommandSpec, Sharing } from '../../../core/command.js';
import { subcommandSyntaxError } from '../../../core/command-table.js';
import type { Context } from '../../../core/context.js';
import { containerOf } from '../../../core/help.js';
import { RdbError } from '../../../persistence/rdb/error.js';
import { readFunctionsPayload, writeFunctionsPayload } from '../../../persistence/rdb/functions.js';
import type { Args } from '../../../protocol/arguments.js';
import { mapOf, OK, type Reply, ReplyError, SetReply, Status } from '../../../protocol/reply.js';
import { FUNCTIONS_SECTION, type Library, librariesOf, libraryOf } from '../../../store/libraries.js';
import { type Bytes, bufferOf, bytesOfText } from '../../../structures/bytes.js';
import { matchesGlob } from '../../../structures/glob.js';
import { SCRIPT_FLAGS } from '../../shebang.js';
import type { Catalog, LoadedLibrary } from '../functions/catalog.js';
import { hasFlushOptions, KILL_SUBCOMMAND } from './script.js';

/** Each change copies the list of them. One more is refused, as is more code than this. */
const LIBRARIES_MAX = 1000;
const CODE_BYTES_MAX = 64 * 1024 * 1024;
const TOO_MUCH_CODE = new ReplyError(`the limit is ${LIBRARIES_MAX} libraries, with ${CODE_BYTES_MAX} bytes of code`);
const TOO_SLOW = new ReplyError('the libraries together take longer to load than script-time-limit');

const POLICIES = ['append', 'replace', 'flush'] as const;
/** What becomes of the libraries that are there: all stay, those of the same names go, or all go. */
type Policy = (typeof POLICIES)[number];

/** Stores all of the libraries, or throws and changes nothing. */
function install(catalog: Catalog, { store, settings }: Context, libraries: readonly Library[], policy: Policy): void {
  const names = new Set(libraries.map(({ name }) => name));
  const present = catalog.librariesIn(store);
  const kept = policy === 'flush' ? [] : present.filter(({ library }) => !names.has(library.name));
  const all = [...kept.map(({ library }) => library), ...libraries];
  if (all.length > LIBRARIES_MAX || all.reduce((bytes, { code }) => bytes + code.length, 0) > CODE_BYTES_MAX) {
    throw TOO_MUCH_CODE;
  }
  let installed: LoadedLibrary[] = [];
  try {
    const deadline = store.clock.monotonic() + settings.scriptTimeLimit;
    const loaded = libraries.map((library) => {
      if (store.clock.monotonic() > deadline) throw TOO_SLOW;
      return catalog.tryOut(library);
    });
    const taken = new Set<Bytes>();
    for (const { name } of [...kept, ...loaded].flatMap(({ functions }) => functions)) {
      if (taken.has(name.toLowerCase())) throw new ReplyError(`Function ${name} already exists`);
      taken.add(name.toLowerCase());
    }
    if (policy === 'flush') for (const { library } of present) store.metadata.delete(FUNCTIONS_SECTION, library.name);
    for (const { name, code } of libraries) store.metadata.set(FUNCTIONS_SECTION, name, code);
    installed = loaded;
  } finally {
    catalog.follow(store, installed);
  }
}

function isStored({ store }: Context, name: Bytes): boolean {
  return store.metadata.get(FUNCTIONS_SECTION, name) !== undefined;
}

function load(catalog: Catalog, logger: Logger, context: Context, args: Args): Reply {
  const options = args.slice(2, -1);
  const unknown = options.find((option) => option.toLowerCase() !== 'replace');
  if (unknown !== undefined) throw new ReplyError(`Unknown option given: ${unknown}`);
  const library = libraryOf(args[args.length - 1]);
  if (options.length === 0 && isStored(context, library.name)) {
    throw new ReplyError(`Library '${library.name}' already exists`);
  }
  install(catalog, context, [library], 'replace');
  // Redis takes any bytes, so a file in a code page cannot be refused.
  if (!isUtf8(bufferOf(library.code))) {
    logger.warn(`the library ${library.name} is not valid UTF-8. If its strings are text, save the file as UTF-8`);
  }
  return library.name;
}

function restore(catalog: Catalog, context: Context, args: Args): Reply {
  if (args.length > 4) throw subcommandSyntaxError(args);
  const policy = POLICIES.find((known) => known === (args[3] ?? 'append').toLowerCase());
  if (!policy) throw new ReplyError('Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.');
  const libraries = librariesOfPayload(args[2]);
  const names = new Set<Bytes>();
  for (const { name } of libraries) {
    if (names.has(name)) throw new ReplyError(`Library '${name}' already exists`);
    if (policy === 'append' && isStored(context, name)) throw new ReplyError(`Library ${name} already exists`);
    names.add(name);
  }
  install(catalog, context, libraries, policy);
  return OK;
}

function librariesOfPayload(payload: Bytes): Library[] {
  try {
    const libraries = readFunctionsPayload(bufferOf(payload), LIBRARIES_MAX);
    if (!libraries) throw new ReplyError('DUMP payload version or checksum are wrong');
    return libraries;
  } catch (error) {
    throw error instanceof RdbError ? new ReplyError(bytesOfText(error.message)) : error;
  }
}

function list(catalog: Catalog, { store }: Context, args: Args): Reply {
  let withCode = false;
  let pattern: Bytes | undefined;
  for (let at = 2; at < args.length; at++) {
    const option = args[at].toLowerCase();
    if (option === 'withcode' && !withCode) withCode = true;
    else if (option !== 'libraryname' || pattern !== undefined) throw new ReplyError(`Unknown argument ${args[at]}`);
    else if (++at < args.length) pattern = args[at].toLowerCase();
    else throw new ReplyError('library name argument was not given');
  }
  const describe = ({ library, functions }: LoadedLibrary): Reply =>
    mapOf({
      library_name: library.name,
      engine: 'LUA',
      functions: functions.map(({ name, description, flags }) => {
        const shown = SCRIPT_FLAGS.filter((flag) => flags.has(flag)).map((flag) => new Status(flag));
        return mapOf({ name, description, flags: new SetReply(shown) });
      }),
      ...(withCode && { library_code: library.code }),
    });
  return catalog
    .librariesIn(store)
    .filter(({ library }) => matchesGlob(pattern ?? '*', library.name.toLowerCase()))
    .map(describe);
}

export function functionCommand(catalog: Catalog, share: Sharing, logger: Logger): CommandSpec {
  return containerOf('function', 'Manages the libraries of functions.', [
    share({
      name: 'load',
      summary: 'Stores a library, and returns its name.',
      syntax: '[REPLACE] function-code',
      flags: ['write', 'denyoom', 'noscript'],
      run: (context, args) => load(catalog, logger, context, args),
    }),
    share({
      name: 'delete',
      summary: 'Removes a library with its functions.',
      syntax: 'library-name',
      flags: ['write', 'noscript'],
      run(context, [, , name]) {
        if (!isStored(context, name)) throw new ReplyError('Library not found');
        context.store.metadata.delete(FUNCTIONS_SECTION, name);
        return OK;
      },
    }),
    share({
      name: 'flush',
      summary: 'Removes all libraries.',
      syntax: '[ASYNC | SYNC]',
      flags: ['write', 'noscript'],
      run({ store }, args) {
        if (args.length > 3) throw subcommandSyntaxError(args);
        if (!hasFlushOptions(args)) throw new ReplyError('FUNCTION FLUSH only supports SYNC|ASYNC option');
        for (const { name } of librariesOf(store)) store.metadata.delete(FUNCTIONS_SECTION, name);
        catalog.follow(store);
        return OK;
      },
    }),
    {
      name: 'list',
      summary: 'Describes the libraries and their functions.',
      syntax: '[LIBRARYNAME library-name-pattern] [WITHCODE]',
      flags: ['noscript'],
      shows: 'figures',
      run: (context, args) => list(catalog, context, args),
    },
    {
      name: 'dump',
      summary: 'Returns all libraries, as FUNCTION RESTORE takes them.',
      flags: ['noscript'],
      shows: 'figures',
      run: ({ store }) => Buffer.concat([...writeFunctionsPayload(librariesOf(store))]).toString('latin1'),
    },
    share({
      name: 'restore',
      summary: 'Stores the libraries that FUNCTION DUMP gave, all or none.',
      syntax: 'serialized-value [FLUSH | APPEND | REPLACE]',
      flags: ['write', 'denyoom', 'noscript'],
      run: (context, args) => restore(catalog, context, args),
    }),
    {
      name: 'stats',
      summary: 'Counts the libraries and functions.',
      flags: ['noscript', 'allow_busy'],
      run({ store }) {
        const counts = { libraries_count: librariesOf(store).length, functions_count: catalog.functionCountIn(store) };
        return mapOf({ running_script: null, engines: mapOf({ LUA: mapOf(counts) }) });
      },
    },
    KILL_SUBCOMMAND,
  ]);
}
