// EVAL, EVALSHA and FCALL, and their forms that only read.

import { isInCluster } from '../../../config/schema/cluster.js';
import { type CommandSpec, IMPACT } from '../../../core/command.js';
import type { Context } from '../../../core/context.js';
import type { Paused } from '../../../core/deferred.js';
import { keysCountedAt } from '../../../core/key-specs.js';
import { Request } from '../../../core/request.js';
import type { Monitors } from '../../../diagnostics/monitors.js';
import { OVER_MAXMEMORY } from '../../../memory/eviction.js';
import type { Args } from '../../../protocol/arguments.js';
import { parseInteger } from '../../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../../protocol/reply.js';
import { FUNCTIONS } from '../../../store/dependency.js';
import { FUNCTIONS_SECTION } from '../../../store/libraries.js';
import type { Store } from '../../../store/store.js';
import { flagsOfScript, type ScriptFlags } from '../../shebang.js';
import { Catalog } from '../functions/catalog.js';
import { NO_FUNCTION } from '../functions/interpreter.js';
import { Run, type RunParts } from '../runtime/run.js';
import { KEYS_AT, type Script, type Scripts } from '../scripts.js';
import type { VmParts } from '../vm/parts.js';
import { refuseIfDebugging } from './debugging.js';

const SHA_LENGTH = 40;
const NO_SCRIPT = new ReplyError('No matching script. Please use EVAL.', 'NOSCRIPT');
const BAD_KEY_COUNT = new ReplyError('Bad number of keys provided');
const MAY_WRITE = new ReplyError('Can not execute a script with write flag using *_ro command.');
const NOT_IN_CLUSTER = new ReplyError("Can not run script on cluster, 'no-cluster' flag is set.");

const COMMON = {
  flags: ['noscript', 'stale', 'skip_monitor', 'no_mandatory_keys'],
  keys: [keysCountedAt(2, 'RW', 'access', 'update')],
} as const;

type CallParts = VmParts & RunParts & { readonly store: Store; readonly monitors: Monitors };

interface Form {
  readonly name: string;
  /** What the first argument is. */
  readonly operand: string;
  /** Without its end. */
  readonly summary: string;
  /** Undefined where that is not known. It must not throw. */
  flagsOf(operand: string): ScriptFlags | undefined;
  run(context: Context, args: Args, asksReadOnly: boolean): Reply | Paused;
  readonly handlerForView?: CommandSpec['handlerForView'];
}

/** A command, and its twin that only reads. */
function commandsOf(monitors: Monitors, { name, operand, summary, flagsOf, run, handlerForView }: Form): CommandSpec[] {
  const syntax = `${operand} numkeys [key [key ...]] [arg [arg ...]]`;
  const handlerOf =
    (asksReadOnly: boolean) =>
    (context: Context, args: Args): Reply | Paused => {
      refuseIfDebugging(context);
      // Ahead of the commands that it calls.
      if (monitors.size > 0 && context.hasClient) monitors.showRequest(context.client, args);
      return run(context, args, asksReadOnly);
    };
  return [
    {
      ...COMMON,
      name,
      syntax,
      summary: `${summary} as one commit.`,
      impact: (args) => (flagsOf(args[1])?.has('no-writes') ? IMPACT.reads : IMPACT.mayWrite),
      run: handlerOf(false),
    },
    {
      ...COMMON,
      name: `${name}_ro`,
      syntax,
      summary: `${summary}, which may only read.`,
      flags: ['readonly', ...COMMON.flags],
      keys: [keysCountedAt(2, 'RO', 'access')],
      handlerForView,
      run: handlerOf(true),
    },
  ];
}

function keyCountOf(args: Args, notAnInteger?: ReplyError): number {
  const count = parseInteger(args[2], notAnInteger);
  if (count > args.length - KEYS_AT) throw new ReplyError("Number of keys can't be greater than number of args");
  if (count < 0) throw new ReplyError("Number of keys can't be negative");
  return count;
}

/** Declared flags are checked before the script starts, so that it is not refused half way. */
function startRun(
  parts: RunParts,
  context: Context,
  args: Args,
  flags: ScriptFlags | undefined,
  asksReadOnly: boolean,
): Run {
  if (isInCluster(context.settings) && flags?.has('no-cluster')) throw NOT_IN_CLUSTER;
  const run = new Run(parts, context, flags, asksReadOnly);
  if (!flags || flags.has('no-writes')) return run;
  if (asksReadOnly) throw MAY_WRITE;
  const command = context.commands.findBuiltIn(args);
  const request =
    command && context.hasClient && new Request(context.client, command, args, 'nested', undefined, IMPACT.writes);
  const refusal = request && parts.admission.refusalOf(request);
  if (refusal) throw refusal;
  if (run.isOverMaxmemory) throw OVER_MAXMEMORY;
  return run;
}

export function callCommands(parts: CallParts, scripts: Scripts, catalog: Catalog): CommandSpec[] {
  /** For reads at a version that had other libraries. */
  const pastCatalog = new Catalog(parts);
  const evaluate = (script: Script, context: Context, args: Args, asksReadOnly: boolean): Reply | Paused =>
    scripts.evaluate(script, startRun(parts, context, args, script.flags, asksReadOnly), args, keyCountOf(args));
  const cachedScript = (args: Args): Script => {
    const script = scripts.find(args[1]);
    if (script) return script;
    if (args[1].length === SHA_LENGTH) keyCountOf(args);
    throw NO_SCRIPT;
  };

  const forms: Form[] = [
    {
      name: 'eval',
      operand: 'script',
      summary: 'Runs a Lua script',
      flagsOf(source) {
        const flags = flagsOfScript(source);
        return flags instanceof ReplyError ? undefined : flags;
      },
      run(context, args, asksReadOnly) {
        keyCountOf(args);
        return evaluate(scripts.load(args[1]), context, args, asksReadOnly);
      },
    },
    {
      name: 'evalsha',
      operand: 'sha1',
      summary: 'Runs a cached script',
      flagsOf: (sha) => scripts.find(sha)?.flags,
      run: (context, args, asksReadOnly) => evaluate(cachedScript(args), context, args, asksReadOnly),
      // The cache is no part of the data, so a view keeps its script whatever becomes of that.
      handlerForView(query) {
        const script = cachedScript(query);
        return (context, args) => evaluate(script, context, args, true);
      },
    },
    {
      name: 'fcall',
      operand: 'function',
      summary: "Calls a library's function",
      flagsOf: (name) => catalog.find(parts.store, name)?.flags,
      run(context, args, asksReadOnly) {
        const { store } = context;
        store.transaction.reads?.add(FUNCTIONS);
        const isCurrent =
          store === parts.store ||
          store.metadata.entries(FUNCTIONS_SECTION) === parts.store.metadata.entries(FUNCTIONS_SECTION);
        const source = isCurrent ? catalog : pastCatalog;
        const found = source.find(store, args[1]);
        if (!found) throw NO_FUNCTION;
        const keyCount = keyCountOf(args, BAD_KEY_COUNT);
        return source.call(found, startRun(parts, context, args, found.flags, asksReadOnly), args, keyCount);
      },
    },
  ];
  return forms.flatMap((form) => commandsOf(parts.monitors, form));
}
