// What Tidewatch stores and runs that a stock Redis does not. A new type of value adds its codec to the table.

import type { Command } from '../../core/command.js';
import type { Args } from '../../protocol/arguments.js';
import type { ReadonlyValue } from '../../store/value.js';
import { type ExtensionCodec, ExtensionValue } from '../../structures/extension/index.js';
import { opaqueCodec } from '../../structures/extension/opaque.js';
import { skippedCodec } from '../../structures/extension/skipped.js';
import { JsonDocument } from '../../structures/json/document.js';
import { REFERENCE_CODECS } from '../../structures/reference-list.js';
import { SKETCH_CODECS } from '../../structures/sketches/index.js';
import { RdbType } from './format.js';

export const EXTENSION_CODECS: readonly ExtensionCodec[] = [
  opaqueCodec,
  skippedCodec,
  ...SKETCH_CODECS,
  ...Object.values(REFERENCE_CODECS),
];

const REDIS_GROUPS = new Set([
  ...['string', 'bitmap', 'hyperloglog', 'hash', 'list', 'set', 'sorted-set', 'geo', 'stream', 'generic'],
  ...['transactions', 'pubsub', 'connection', 'server', 'scripting', 'cluster'],
]);

/** A Redis has JSON only with a module, and a follower does not say which modules it has. */
export function redisLacksValue(value: ReadonlyValue): boolean {
  return value instanceof ExtensionValue || value instanceof JsonDocument;
}

/** Whether a command that only a module gives to Redis makes the same data there as here. A sketch's would not. */
export function isSameInRedisModule({ group }: Command): boolean {
  return group === 'json';
}

/** For commands on data: whether its whole group is foreign to Redis, or it restores a value that is. */
export function redisLacksCommand({ group, name }: Command, args: Args): boolean {
  if (!REDIS_GROUPS.has(group)) return true;
  return name.startsWith('restore') && args[3]?.charCodeAt(0) === RdbType.module;
}
