// As for keys, lifetimes become deadlines, and a command is repeated for just the fields whose condition held.

import { deadlineEffect } from '../../../commands/hashes/effects.js';
import { SCALES, UNIT_MS } from '../../../commands/hashes/field-arguments.js';
import type { Args } from '../../../protocol/arguments.js';
import type { Bytes } from '../../../structures/bytes.js';
import { itemsOf } from '../../peer/reply-reader.js';
import { type Done, isWord, type Rule, type Step } from './rule.js';

/** Takes `FIELDS n item...` out of the arguments after the key. Newer servers let options stand on both sides of it. */
function split(args: Args, width: 1 | 2): { options: Args; items: Args } {
  const at = args.findIndex((arg, index) => index > 1 && isWord(arg, 'fields'));
  const end = at + 2 + Number(args[at + 1]) * width;
  return { options: args.slice(2, at).concat(args.slice(end)), items: args.slice(at + 2, end) };
}

/** The deadline that EX or one of its kin gives. */
function deadlineIn(options: Args, now: number): number | undefined {
  const at = options.findLastIndex((option) => SCALES.has(option.toLowerCase()));
  const scale = SCALES.get(options[at]?.toLowerCase());
  return scale && (scale.from === 'now' ? now : 0) + Number(options[at + 1]) * UNIT_MS[scale.unit];
}

function retime(key: Bytes, fields: Args, deadline: number | undefined): Step[] {
  return fields.length > 0 ? [{ args: deadlineEffect(key, fields, deadline) }] : [];
}

function expire(unit: string): Rule {
  return ({ args, reply, now }) => {
    const { options, items } = split(args, 1);
    const results = itemsOf(reply);
    const deleted = items.filter((_, at) => results[at] === '2');
    if (deleted.length > 0) return [{ args: ['HDEL', args[1]].concat(deleted) }];
    const changed = items.filter((_, at) => results[at] === '1');
    return retime(args[1], changed, deadlineIn([unit, options[0]], now));
  };
}

function hgetex({ args, reply, now }: Done): Step[] {
  const { options, items } = split(args, 1);
  const values = itemsOf(reply);
  const found = items.filter((_, at) => values[at] !== null);
  return options.length > 0 ? retime(args[1], found, deadlineIn(options, now)) : [];
}

function hsetex({ args, reply, now }: Done): Step[] {
  if (reply !== '1') return [];
  const { options, items } = split(args, 2);
  const deadline = deadlineIn(options, now);
  const keeps = options.some((option) => isWord(option, 'keepttl'));
  if (deadline === undefined && !keeps) return [{ args: ['HSET', args[1]].concat(items) }];
  const lifetime = keeps ? ['KEEPTTL'] : ['PXAT', String(deadline)];
  return [{ args: ['HSETEX', args[1]].concat(lifetime, 'FIELDS', String(items.length / 2), items), expected: '1' }];
}

export const HASH_RULES: Readonly<Record<string, Rule>> = {
  hexpire: expire('ex'),
  hpexpire: expire('px'),
  hexpireat: expire('exat'),
  hpexpireat: expire('pxat'),
  hgetex,
  hsetex,
  hgetdel: ({ args }) => [{ args: ['HDEL', args[1]].concat(split(args, 1).items) }],
  // The last digits depend on the processor.
  hincrbyfloat({ args: [, key, field], reply }) {
    const pair = [field, String(reply)];
    return [{ args: ['HSETEX', key, 'KEEPTTL', 'FIELDS', '1', ...pair], fallback: ['HSET', key, ...pair] }];
  },
};
