// A command as COMMAND DOCS describes it. redis-cli makes its hints and its help from this.
// `syntax`, `watchable` and `depends_on` are additions to Redis's fields.

import type { Command } from '../../../core/command.js';
import { type Argument, parseSyntax } from '../../../core/syntax.js';
import { MapReply, mapOf, type Reply } from '../../../protocol/reply.js';
import { statusSet } from './info.js';

/** What the syntaxes call their keys. */
const KEY_NAME = /^(?:key\d?|(?:new|dest|source)key|source|destination)$/;

/** `yes`, `depends on its arguments`, or `no` with any reason that is not obvious. */
function watchabilityOf({ isReadonly, spec: { unwatchable } }: Command): string {
  if (!isReadonly) return 'no';
  if (typeof unwatchable === 'function') return 'depends on its arguments';
  return unwatchable ? `no: it ${unwatchable}` : 'yes';
}

export function docsOf(command: Command): Reply {
  const { syntax, spec } = command;
  const { summary, keys = [] } = spec;
  let keysSeen = 0;
  const describeType = ({ type, name }: Argument): Record<string, Reply> => {
    if (type !== 'value') return { type };
    if (keys.length === 0 || !KEY_NAME.test(name)) return { type: name === 'pattern' ? 'pattern' : 'string' };
    return { type: 'key', key_spec_index: Math.min(keysSeen++, keys.length - 1) };
  };
  const describe = (argument: Argument): Reply => {
    const { name, token, isOptional, isMultiple, repeatsToken, children } = argument;
    const flags = Object.entries({ optional: isOptional, multiple: isMultiple, multiple_token: repeatsToken });
    const setFlags = flags.flatMap(([flag, isSet]) => (isSet ? [flag] : []));
    return mapOf({
      name,
      ...describeType(argument),
      ...(token && { token }),
      ...(setFlags.length > 0 && { flags: statusSet(setFlags) }),
      ...(children && { arguments: children.map(describe) }),
    });
  };
  const subcommands = [...(command.subcommands?.values() ?? [])].flatMap((child) => [child.name, docsOf(child)]);
  return mapOf({
    summary,
    group: command.group,
    ...(command.spec.module && { module: command.spec.module }),
    syntax,
    watchable: watchabilityOf(command),
    ...(spec.dependsOn && { depends_on: spec.dependsOn.summary }),
    ...(spec.searches && { depends_on: 'the documents that match' }),
    ...(syntax && { arguments: parseSyntax(syntax).map(describe) }),
    ...(subcommands.length > 0 && { subcommands: new MapReply(subcommands) }),
  });
}
