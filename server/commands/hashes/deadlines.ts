// The HEXPIRE and HTTL families. Each reply has one integer for each field named.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { ReplyError } from '../../protocol/reply.js';
import { HASH } from '../../structures/hash.js';
import { CONDITIONS, type Scale } from '../keys/deadlines.js';
import { Retiming } from './effects.js';
import { FIELDS_SYNTAX, parseDeadline, parseFields, UNIT_MS } from './field-arguments.js';

const NO_FIELD = -2;
const NO_DEADLINE = -1;
const CONDITION_FAILED = 0;
const CHANGED = 1;
const DELETED = 2;
const BAD_COUNT = new ReplyError('Parameter `numFields` should be greater than 0');

/** Redis takes one condition. Valkey also takes XX beside GT or LT. */
function parseConditions(args: Args): string[] {
  const [first, second] = [args[3].toLowerCase(), args[4].toLowerCase()];
  if (/^(xx [gl]t|[gl]t xx)$/.test(`${first} ${second}`)) return [first, second];
  return CONDITIONS.has(first) ? [first] : [];
}

function expire(context: Context, args: Args, scale: Scale): number[] {
  const [, key, time] = args;
  // A wrong type is the first error.
  context.db.expectType(key, HASH);
  const deadline = parseDeadline(context, args, time, scale);
  const conditions = parseConditions(args);
  const fields = parseFields(args, 3 + conditions.length, BAD_COUNT);
  const retiming = new Retiming(context, key, deadline);
  const results = fields.map((field) => {
    const stored = retiming.hash?.stored(field);
    if (!stored) return NO_FIELD;
    const current = stored.deadline ?? Infinity;
    if (!conditions.every((condition) => CONDITIONS.get(condition)?.(current, deadline))) return CONDITION_FAILED;
    retiming.apply(field);
    return retiming.deletes ? DELETED : CHANGED;
  });
  retiming.log();
  return results;
}

function timesOf({ db, now }: Context, args: Args, { unit, from }: Scale): number[] {
  const hash = db.read(args[1], HASH);
  return parseFields(args, 2).map((field) => {
    if (hash?.get(field) === undefined) return NO_FIELD;
    const deadline = hash.deadlineOf(field);
    if (deadline === undefined) return NO_DEADLINE;
    return Math.ceil(Math.max(0, from === 'now' ? deadline - now : deadline) / UNIT_MS[unit]);
  });
}

function persist(context: Context, args: Args): number[] {
  const retiming = new Retiming(context, args[1], undefined);
  const results = parseFields(args, 2).map((field) => {
    if (retiming.apply(field)) return CHANGED;
    return retiming.hash?.stored(field) ? NO_DEADLINE : NO_FIELD;
  });
  retiming.log();
  return results;
}

function setterAndGetter(setter: string, getter: string, scale: Scale): CommandSpec[] {
  const isRelative = scale.from === 'now';
  const measure = `in ${scale.unit} ${isRelative ? 'from now' : 'since 1970'}`;
  return [
    {
      name: setter,
      summary: `Sets when fields of a hash expire, ${measure}.`,
      syntax: `key ${isRelative ? '' : 'unix-time-'}${scale.unit} [NX | XX | GT | LT] ${FIELDS_SYNTAX}`,
      returns: 'integer[]',
      flags: ['write', 'fast'],
      keys: [keyAt(1, 'RW', 'update')],
      keepsMemory: 'upkeep',
      run: (context, args) => expire(context, args, scale),
    },
    {
      name: getter,
      summary: `Returns when fields of a hash expire, ${measure}.`,
      syntax: `key ${FIELDS_SYNTAX}`,
      returns: 'integer[]',
      flags: ['readonly', 'fast'],
      keys: [keyAt(1, 'RO', 'access')],
      unwatchable: isRelative ? 'depends on the clock' : undefined,
      run: (context, args) => timesOf(context, args, scale),
    },
  ];
}

export const fieldDeadlineCommands: readonly CommandSpec[] = [
  ...setterAndGetter('hexpire', 'httl', { unit: 'seconds', from: 'now' }),
  ...setterAndGetter('hpexpire', 'hpttl', { unit: 'milliseconds', from: 'now' }),
  ...setterAndGetter('hexpireat', 'hexpiretime', { unit: 'seconds', from: '1970' }),
  ...setterAndGetter('hpexpireat', 'hpexpiretime', { unit: 'milliseconds', from: '1970' }),
  {
    name: 'hpersist',
    summary: 'Takes the deadlines of fields away.',
    syntax: `key ${FIELDS_SYNTAX}`,
    returns: 'integer[]',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'update')],
    run: persist,
  },
];
