import type { Context } from '../core/context.js';
import { ReplyError } from '../protocol/reply.js';
import { assert } from '../runtime/assert.js';
import type { Effect } from '../store/commit.js';
import { isMetadataEffect } from '../store/metadata.js';
import { DATABASE_COUNT } from '../store/store.js';
import { Wait } from './blocking.js';

/**
 * Repeats effects inside the running replay, with no check of rights or memory. The context has no client. It goes on
 * after an effect that fails, and returns the first such fault.
 */
export function applyEffects(context: Context, effects: readonly Effect[]): string | undefined {
  assert(context.store.transaction.kind === 'replay', 'effects are applied in a replay');
  let firstFault: string | undefined;
  for (const effect of effects) {
    const fault = isMetadataEffect(effect) ? applyToMetadata(context, effect) : applyCommand(context, effect);
    firstFault ??= fault;
  }
  return firstFault;
}

export function applyToMetadata({ store: { metadata } }: Context, { args }: Effect): string | undefined {
  if (args.length === 3) metadata.set(args[0], args[1], args[2]);
  else if (args.length === 2) metadata.delete(args[0], args[1]);
  else return 'a record holds malformed metadata';
  return undefined;
}

function applyCommand(context: Context, { db, args }: Effect): string | undefined {
  const { commands, pipeline } = context.engine;
  const command = args.length > 0 && db < DATABASE_COUNT ? commands.findBuiltIn(args) : undefined;
  if (!command?.run || !command.accepts(args.length)) {
    return `a record holds the unknown command ${JSON.stringify(args[0]?.slice(0, 64))}`;
  }
  context.dbIndex = db;
  const result = pipeline.attempt(context, args, command.run, false);
  if (result instanceof Wait) return `a record's ${command.name} finds no data`;
  if (result instanceof ReplyError) return `a record's ${command.name} fails with ${JSON.stringify(result.message)}`;
  return undefined;
}
