// A script with SugarDB's interface as a module of the native API. Each language supplies a `Script`.

import type { VmParts } from '../../lua/vm/parts.js';
import type { Args, CommandDefinition, KeyPosition, ModuleContext, ModuleDefinition, ModuleReply } from '../api.js';
import { refusePromise } from '../conversions.js';
import { ModuleError } from '../errors.js';
import { ScriptKeyspace, type Strings } from './keyspace.js';
import { fieldsOf, type Random, stringsOf } from './objects.js';
import { parseRawReply } from './raw-reply.js';

export interface Script {
  readonly strings: Strings;
  /** One of the variables that describe the command. */
  variable(name: 'command' | 'categories' | 'description'): unknown;
  extractKeys(command: string[]): unknown;
  handle(context: { protocol: number; database: number }, command: string[], keyspace: ScriptKeyspace): unknown;
}

/** Those of the running command, so that a read which uses them is refused as a watch. */
export interface Surroundings {
  readonly random: Random;
  readonly now: () => number;
}

export const REQUIRED_FUNCTIONS = ['keyExtractionFunc', 'handlerFunc'] as const;

const KINDS_OF_KEYS = [
  { field: 'readKeys', right: 'read', flags: ['RO', 'access'] },
  { field: 'writeKeys', right: 'write', flags: ['RW', 'update'] },
] as const;

/** `start` runs the script's top level. */
export function sugarModule(
  parts: VmParts,
  name: string,
  start: (surroundings: Surroundings) => Script,
): ModuleDefinition {
  let running: ModuleContext | undefined;
  const random = (): number => (running ?? parts).random();
  const script = start({ random, now: () => running?.now ?? parts.clock.now() });
  const { toBytes, fromBytes } = script.strings;
  const description = descriptionOf(script);
  const mayWrite = description.flags?.includes('write') === true;

  const keysOf = (args: Args) => {
    const extracted = script.extractKeys(args.map(fromBytes));
    refusePromise(extracted);
    const fields = fieldsOf(extracted);
    return KINDS_OF_KEYS.map((kind) => ({ ...kind, keys: new Set(stringsOf(fields.get(kind.field)).map(toBytes)) }));
  };

  const findKeys = (args: Args): KeyPosition[] =>
    keysOf(args).flatMap(({ keys, flags }) =>
      args.flatMap((arg, index) => (index > 0 && keys.delete(arg) ? [{ index, flags }] : [])),
    );

  const run = (context: ModuleContext, args: Args): ModuleReply => {
    // A key need not be one of the arguments, and only those have been checked.
    for (const { keys, right } of keysOf(args)) for (const key of keys) context.demand(key, right);
    const keyspace = new ScriptKeyspace(context, script.strings, random, mayWrite);
    running = context;
    try {
      const { protocol, dbIndex: database } = context;
      return replyOfScript(script.handle({ protocol, database }, args.map(fromBytes), keyspace), script.strings);
    } finally {
      running = undefined;
      keyspace.close();
    }
  };

  return { name, commands: [{ ...description, findKeys, run }] };
}

/** Only its categories tell that a command never writes. `sync` does not matter, since every write is logged. */
function descriptionOf(script: Script): CommandDefinition {
  const name = script.variable('command');
  if (typeof name !== 'string') throw new ModuleError('it must set the variable command to a string');
  const categories = stringsOf(script.variable('categories')).map((category) => category.toLowerCase());
  const isRead = categories.includes('read') && !categories.includes('write');
  const { toBytes } = script.strings;
  return {
    name,
    summary: Buffer.from(toBytes(String(script.variable('description') ?? '')), 'latin1').toString(),
    categories,
    flags: [isRead ? 'readonly' : 'write', ...(['fast', 'admin'] as const).filter((flag) => categories.includes(flag))],
  };
}

/** A length should count bytes. Scripts in JavaScript often count characters, so that is taken too. */
function replyOfScript(raw: unknown, { toBytes }: Strings): ModuleReply {
  refusePromise(raw);
  if (typeof raw === 'string') {
    const inBytes = parseRawReply(toBytes(raw), (bytes) => bytes);
    const reply = inBytes === undefined ? parseRawReply(raw, toBytes) : inBytes;
    if (reply !== undefined) return reply;
  }
  throw new TypeError('handlerFunc must return one whole reply in RESP, such as "+OK\\r\\n"');
}
