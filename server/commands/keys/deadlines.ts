// The EXPIRE and TTL families. Deadlines are stored as doubles, which are exact for the next 285,000 years.

import type { CommandSpec } from '../../core/command.js';
import { echoOf } from '../../core/command-table.js';
import type { Context } from '../../core/context.js';
import { ON_DEADLINE } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { INT64_MAX, INT64_MIN, parseInt64 } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';

/** How a command counts time. */
export interface Scale {
  readonly unit: 'seconds' | 'milliseconds';
  readonly from: 'now' | '1970';
}

const UNIT_MS = { seconds: 1000n, milliseconds: 1n };
const NO_KEY = -2;
const NO_DEADLINE = -1;

/** A key or field without a deadline lives for ever, which is later than any deadline. */
export const CONDITIONS = new Map<string, (current: number, wanted: number) => boolean>([
  ['nx', (current) => current === Infinity],
  ['xx', (current) => current !== Infinity],
  ['gt', (current, wanted) => wanted > current],
  ['lt', (current, wanted) => wanted < current],
]);

function parseConditions(args: Args): string[] {
  const names = new Set<string>();
  for (const option of args.slice(3)) {
    const name = option.toLowerCase();
    if (!CONDITIONS.has(name)) throw new ReplyError(`Unsupported option ${echoOf(option, option.length)}`);
    names.add(name);
  }
  if (names.has('nx') && names.size > 1) {
    throw new ReplyError('NX and XX, GT or LT options at the same time are not compatible');
  }
  if (names.has('gt') && names.has('lt')) throw new ReplyError('GT and LT options at the same time are not compatible');
  return [...names];
}

function expire({ db, now, logAs }: Context, args: Args, { unit, from }: Scale): number {
  const [name, key, time] = args;
  const conditions = args.length > 3 ? parseConditions(args) : [];
  const ms = parseInt64(time) * UNIT_MS[unit];
  const exactDeadline = from === 'now' ? ms + BigInt(now) : ms;
  if (ms < INT64_MIN || exactDeadline > INT64_MAX) {
    throw new ReplyError(`invalid expire time in '${name.toLowerCase()}' command`);
  }

  if (db.touch(key) === undefined) return 0;
  const deadline = Number(exactDeadline);
  const current = db.deadlineOf(key) ?? Infinity;
  if (!conditions.every((condition) => CONDITIONS.get(condition)?.(current, deadline))) return 0;
  if (db.isDue(deadline)) {
    db.delete(key);
    logAs(['DEL', key]);
  } else {
    db.setDeadline(key, deadline, 'expire');
    logAs(['PEXPIREAT', key, String(exactDeadline)]);
  }
  return 1;
}

function timeOf({ db, now }: Context, [, key]: Args, { unit, from }: Scale): number | bigint {
  if (!db.has(key)) return NO_KEY;
  const deadline = db.deadlineOf(key);
  if (deadline === undefined) return NO_DEADLINE;
  // The largest deadlines round up to 2^63 as doubles, which no client could read.
  const exactDeadline = deadline < INT64_MAX ? BigInt(deadline) : INT64_MAX;
  const ms = from === 'now' ? exactDeadline - BigInt(now) : exactDeadline;
  return ms < 0 ? 0 : (ms + UNIT_MS[unit] / 2n) / UNIT_MS[unit];
}

function setterAndGetter(setter: string, getter: string, scale: Scale): CommandSpec[] {
  const isRelative = scale.from === 'now';
  const measure = `in ${scale.unit} ${isRelative ? 'from now' : 'since 1970'}`;
  return [
    {
      name: setter,
      summary: `Sets when a key expires, ${measure}.`,
      syntax: `key ${isRelative ? '' : 'unix-time-'}${scale.unit} [NX | XX | GT | LT]`,
      returns: 'integer',
      flags: ['write', 'fast'],
      keys: [keyAt(1, 'RW', 'update')],
      keepsMemory: 'upkeep',
      run: (context, args) => expire(context, args, scale),
    },
    {
      name: getter,
      summary: `Returns when a key expires, ${measure}.`,
      syntax: 'key',
      returns: isRelative ? 'integer' : undefined,
      flags: ['readonly', 'fast'],
      keys: [keyAt(1, 'RO', 'access')],
      unwatchable: isRelative ? 'depends on the clock' : undefined,
      dependsOn: isRelative ? undefined : ON_DEADLINE,
      run: (context, args) => timeOf(context, args, scale),
    },
  ];
}

export const deadlineCommands: readonly CommandSpec[] = [
  ...setterAndGetter('expire', 'ttl', { unit: 'seconds', from: 'now' }),
  ...setterAndGetter('pexpire', 'pttl', { unit: 'milliseconds', from: 'now' }),
  ...setterAndGetter('expireat', 'expiretime', { unit: 'seconds', from: '1970' }),
  ...setterAndGetter('pexpireat', 'pexpiretime', { unit: 'milliseconds', from: '1970' }),
  {
    name: 'persist',
    summary: "Takes a key's deadline away.",
    syntax: 'key',
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'update')],
    run({ db }, [, key]) {
      if (db.touch(key) === undefined || db.deadlineOf(key) === undefined) return 0;
      db.setDeadline(key, undefined, 'persist');
      return 1;
    },
  },
];
