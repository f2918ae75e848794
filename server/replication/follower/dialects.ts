// What newer releases of Redis and Valkey put in their streams, in a form that is sure to have the same effect here.
//
// A primary passes on only writes that took effect, so a condition on a whole command can be dropped. Any other option is left to its command.

import type { Args } from '../../protocol/arguments.js';
import { toInteger } from '../../protocol/numbers.js';

/** Returns the commands that do the same, or undefined where there are none. */
type Translation = (args: Args) => readonly Args[] | undefined;

const isOneOf = (words: string, arg: string | undefined): boolean =>
  words.split(' ').includes(arg?.toLowerCase() ?? '');

/** The options ahead of a list such as `FIELDS 2 a b`, and its items. */
function splitAt(keyword: string, width: number, args: Args): { options: Args; items: Args } | undefined {
  const at = args.findIndex((arg, index) => index > 1 && arg.toLowerCase() === keyword);
  const count = toInteger(args[at + 1] ?? '');
  if (at < 0 || !count || count < 0) return undefined;
  const end = at + 2 + count * width;
  return end > args.length
    ? undefined
    : { options: args.slice(2, at).concat(args.slice(end)), items: args.slice(at + 2, end) };
}

/** Later releases of Redis take the options on either side of the fields. */
function fieldsLast(width: number, dropped = ''): Translation {
  return (args) => {
    const parts = splitAt('fields', width, args);
    if (!parts) return undefined;
    const options = parts.options.filter((option) => !isOneOf(dropped, option));
    return [args.slice(0, 2).concat(options, 'FIELDS', String(parts.items.length / width), parts.items)];
  };
}

function set(args: Args): readonly Args[] {
  for (let at = 3; at < args.length; at++) {
    if (isOneOf('ifeq ifne ifdeq ifdne', args[at])) return set(args.toSpliced(at, 2));
    if (isOneOf('ex px exat pxat', args[at])) at++;
  }
  return [args];
}

function msetex(args: Args): readonly Args[] | undefined {
  const count = toInteger(args[1] ?? '') ?? 0;
  if (count < 1 || 2 + 2 * count > args.length) return undefined;
  return [args.filter((arg, at) => at < 2 + 2 * count || !isOneOf('nx xx', arg))];
}

const deletion: Translation = (args) => (args.length > 1 ? [['DEL', args[1]]] : undefined);

/** RedisJSON ignores any arguments after these. */
const firstOnly =
  (count: number): Translation =>
  (args) => [args.slice(0, count)];

const TRANSLATIONS = new Map<string, Translation>([
  ['set', set],
  ['msetex', msetex],
  ['delex', deletion],
  ['delifeq', deletion],
  ['hsetex', fieldsLast(2, 'fnx fxx nx xx')],
  ['hpexpireat', fieldsLast(1)],
  ['json.del', firstOnly(3)],
  ['json.forget', firstOnly(3)],
  ['json.clear', firstOnly(3)],
  ['json.toggle', firstOnly(3)],
  ['json.strappend', firstOnly(4)],
  ['json.arrpop', (args) => [args.slice(0, toInteger(args[3] ?? '') === undefined ? 3 : 4)]],
  // Redis 6 keeps its replicas' caches of scripts in step. They hold no data.
  ['script', (args) => (isOneOf('load flush', args[1]) ? [] : undefined)],
]);

/** `name` is in lower case. Undefined where the command has an option that cannot be honoured. */
export function translate(name: string, args: Args): readonly Args[] | undefined {
  const translation = TRANSLATIONS.get(name);
  return translation ? translation(args) : [args];
}
