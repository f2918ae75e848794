// OBJECT describes Redis's storage, not ours. The answers are what Redis would say of the same content, newly written.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { HELP_SUBCOMMAND } from '../../core/help.js';
import { keyAt } from '../../core/key-specs.js';
import { toInteger } from '../../protocol/numbers.js';
import { type Reply, ReplyError } from '../../protocol/reply.js';
import type { ReadonlyValue } from '../../store/value.js';
import type { Bytes } from '../../structures/bytes.js';

const EMBEDDED_STRING_BYTES_MAX = 44;
/** Redis keeps one object for each of the integers 0 to 9999, and never counts references to those. */
const SHARED_INTEGER = /^(?:0|[1-9]\d{0,3})$/;
const SHARED_REFERENCE_COUNT = 2 ** 31 - 1;
const SWITCH_NOTE =
  'Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust.';
const NO_FREQUENCY = new ReplyError(
  `An LFU maxmemory policy is not selected, access frequency not tracked. ${SWITCH_NOTE}`,
);
const NO_IDLE_TIME = new ReplyError(`An LFU maxmemory policy is selected, idle time not tracked. ${SWITCH_NOTE}`);

/** Under Redis's own two, a key has a frequency in place of an idle time. */
export function isUnderLfu({ settings }: Context): boolean {
  return settings.maxmemoryPolicy.endsWith('-lfu');
}

function encodingOf(value: ReadonlyValue, { settings }: Context): string {
  if (typeof value !== 'string') return value.encodingUnder(settings);
  if (value.length > EMBEDDED_STRING_BYTES_MAX) return 'raw';
  return toInteger(value) === undefined ? 'embstr' : 'int';
}

function inspection(
  name: string,
  summary: string,
  inspect: (value: ReadonlyValue, context: Context, key: Bytes) => Reply,
): CommandSpec {
  return {
    name,
    summary,
    syntax: 'key',
    flags: ['readonly'],
    keys: [keyAt(2, 'RO')],
    unwatchable: 'depends on how the value is stored and used',
    run(context, [, , key]) {
      const value = context.db.peek(key);
      return value === undefined ? null : inspect(value, context, key);
    },
  };
}

export const objectCommand: CommandSpec = {
  name: 'object',
  summary: 'Describes how a value is stored and used.',
  syntax: 'subcommand [argument ...]',
  flags: [],
  subcommands: [
    inspection('encoding', 'Names the encoding that Redis would give the value.', encodingOf),
    inspection('refcount', 'Returns the reference count that Redis would give the value.', (value) =>
      typeof value === 'string' && SHARED_INTEGER.test(value) ? SHARED_REFERENCE_COUNT : 1,
    ),
    inspection('idletime', 'Returns the seconds since the key was last used.', (_value, context, key) => {
      if (isUnderLfu(context)) throw NO_IDLE_TIME;
      return context.db.idleSecondsOf(key) ?? null;
    }),
    inspection('freq', 'Returns how often the key is used, under an LFU eviction policy.', (_value, { db }, key) => {
      const frequency = db.usage.frequencyOf(key);
      if (frequency === undefined) throw NO_FREQUENCY;
      return frequency;
    }),
    HELP_SUBCOMMAND,
  ],
};
