// The arguments that the commands on fields' deadlines share.

import type { Context } from '../../core/context.js';
import type { Args } from '../../protocol/arguments.js';
import { parseInt64, toInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Scale } from '../keys/deadlines.js';

/** Redis gives a field no later deadline, which is in the year 4199. */
const DEADLINE_MAX = 2n ** 46n - 1n;
const NO_FIELDS = new ReplyError('Mandatory argument FIELDS is missing or not at the right position');
const WRONG_COUNT = new ReplyError('The `numfields` parameter must match the number of arguments');
const BAD_COUNT = new ReplyError('Number of fields must be a positive integer');
const NEGATIVE_TIME = new ReplyError('invalid expire time, must be >= 0');

export const FIELDS_SYNTAX = 'FIELDS numfields field [field ...]';
export const LIFETIME_SYNTAX = 'EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds';

export const UNIT_MS = { seconds: 1000, milliseconds: 1 };

/** By the option that stands for each. */
export const SCALES = new Map<string | undefined, Scale>([
  ['ex', { unit: 'seconds', from: 'now' }],
  ['px', { unit: 'milliseconds', from: 'now' }],
  ['exat', { unit: 'seconds', from: '1970' }],
  ['pxat', { unit: 'milliseconds', from: '1970' }],
]);

/** Reads `FIELDS numfields field [field ...]`, which must end the command. */
export function parseFields(args: Args, at: number, badCount = BAD_COUNT): Bytes[] {
  if (args[at]?.toLowerCase() !== 'fields') throw NO_FIELDS;
  const count = toInteger(args[at + 1] ?? '');
  if (count === undefined || count < 1) throw badCount;
  if (count !== args.length - at - 2) throw WRONG_COUNT;
  return args.slice(at + 2);
}

/** In milliseconds since 1970. */
export function parseDeadline({ now, store }: Context, [name]: Args, text: Bytes, { unit, from }: Scale): number {
  const amount = parseInt64(text);
  if (amount < 0) throw NEGATIVE_TIME;
  const deadline = amount * BigInt(UNIT_MS[unit]) + BigInt(from === 'now' ? now : 0);
  // Valkey takes later deadlines, and passes them on to its followers.
  if (deadline > DEADLINE_MAX && store.transaction.kind !== 'replay') {
    throw new ReplyError(`invalid expire time in '${name.toLowerCase()}' command`);
  }
  return Number(deadline);
}
