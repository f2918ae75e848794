// The first line of a script or a library, such as `#!lua flags=no-writes`, and the flags that it can give.

import { ReplyError } from '../protocol/reply.js';
import { refusalOfCode, shebangOf } from '../store/libraries.js';
import type { Bytes } from '../structures/bytes.js';

/** In the order in which FUNCTION LIST shows them. */
export const SCRIPT_FLAGS = ['no-writes', 'allow-oom', 'allow-stale', 'no-cluster', 'allow-cross-slot-keys'] as const;
export type ScriptFlag = (typeof SCRIPT_FLAGS)[number];
export type ScriptFlags = ReadonlySet<ScriptFlag>;

const FLAGS_OPTION = 'flags=';

/** The line break stays, so that errors name the right lines. */
export function withoutShebang(code: Bytes): Bytes {
  return code.startsWith('#!') ? code.slice(code.indexOf('\n')) : code;
}

/** Undefined for a script without a shebang, of which nothing is known before it runs. */
export function flagsOfScript(source: Bytes): ScriptFlags | undefined | ReplyError {
  if (!source.startsWith('#!')) return undefined;
  const words = shebangOf(source);
  if (words === 'unended') return refusalOfCode('Invalid script shebang', source);
  if (words === 'malformed') return new ReplyError('Invalid engine in script shebang');
  const [marker, ...options] = words;
  if (marker !== '#!lua') return new ReplyError(`Unexpected engine in script shebang: ${marker}`);
  const flags = new Set<ScriptFlag>();
  for (const option of options) {
    if (!option.startsWith(FLAGS_OPTION)) return new ReplyError(`Unknown lua shebang option: ${option}`);
    for (const name of option === FLAGS_OPTION ? [] : option.slice(FLAGS_OPTION.length).split(',')) {
      const flag = SCRIPT_FLAGS.find((known) => known === name);
      if (!flag) return new ReplyError(`Unexpected flag in script shebang: ${name}`);
      flags.add(flag);
    }
  }
  return flags;
}
