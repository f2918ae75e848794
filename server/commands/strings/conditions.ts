// Conditions on a string's value or on its digest, and the commands that delete by them. All are logged without them.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { ON_CONTENTS } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import { ReplyError } from '../../protocol/reply.js';
import { BYTE_NS, willWork } from '../../structures/allowance.js';
import { PAGE_BYTES, type StoredString, viewOf } from '../../structures/byte-string.js';
import type { Bytes } from '../../structures/bytes.js';
import { xxh3Of64Bits } from '../../structures/xxh3.js';
import { isString } from './stored.js';

const DIGEST_DIGITS = 16;
const BAD_DIGEST = new ReplyError(`must be exactly ${DIGEST_DIGITS} hexadecimal characters`);
const NOT_A_STRING = new ReplyError('Key should be of string type if conditions are specified');
const UNKNOWN_CONDITION = new ReplyError('Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE');

export const CONDITION_SYNTAX = 'IFEQ expected | IFNE unexpected | IFDEQ digest | IFDNE digest';

export interface Condition {
  readonly word: 'ifeq' | 'ifne' | 'ifdeq' | 'ifdne';
  readonly operand: Bytes;
}

/** `word` is in lower case. */
export function isConditionWord(word: string): word is Condition['word'] {
  return word === 'ifeq' || word === 'ifne' || word === 'ifdeq' || word === 'ifdne';
}

function* pagesOf(string: StoredString): Iterable<Buffer> {
  for (let at = 0; at < string.length; at += PAGE_BYTES)
    yield viewOf(string, at, Math.min(string.length, at + PAGE_BYTES));
}

function digestOf(string: StoredString): Bytes {
  willWork(string.length * BYTE_NS);
  return xxh3Of64Bits(pagesOf(string)).toString(16).padStart(DIGEST_DIGITS, '0');
}

function matches({ word, operand }: Condition, string: StoredString): boolean {
  if (word === 'ifeq' || word === 'ifne') return string.length === operand.length && string.slice() === operand;
  if (operand.length !== DIGEST_DIGITS) throw BAD_DIGEST;
  return digestOf(string) === operand.toLowerCase();
}

/** A missing string equals nothing. */
export function holds(condition: Condition, string: StoredString | undefined): boolean {
  const wantsMatch = condition.word === 'ifeq' || condition.word === 'ifdeq';
  return (string !== undefined && matches(condition, string)) === wantsMatch;
}

function remove({ db, logAs }: Context, key: Bytes): number {
  logAs(['DEL', key]);
  return Number(db.delete(key) !== undefined);
}

function delex(context: Context, args: Args): number {
  const [, key, text, operand] = args;
  if (args.length === 2) return remove(context, key);
  if (args.length !== 4) throw wrongArity('delex');
  const value = context.db.get(key);
  if (value === undefined) return 0;
  if (!isString(value)) throw NOT_A_STRING;
  const word = text.toLowerCase();
  if (!isConditionWord(word)) throw UNKNOWN_CONDITION;
  return holds({ word, operand }, value) ? remove(context, key) : 0;
}

export const conditionCommands: readonly CommandSpec[] = [
  {
    name: 'digest',
    summary: "Returns a string's XXH3 hash in hexadecimal, for the conditions of SET and DELEX.",
    syntax: 'key',
    returns: 'string | null',
    flags: ['readonly', 'fast'],
    keys: [keyAt(1, 'RO', 'access')],
    dependsOn: ON_CONTENTS,
    run({ db }, [, key]) {
      const string = db.readStoredString(key);
      return string === undefined ? null : digestOf(string);
    },
  },
  {
    name: 'delex',
    summary: 'Removes a key, or a string only if its value or digest meets a condition.',
    syntax: `key [${CONDITION_SYNTAX}]`,
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'delete', 'variable_flags')],
    // The outcome of a condition tells of the value, so it takes the right to read.
    findKeys: (args) => [{ index: 1, flags: args.length > 2 ? ['RW', 'access', 'delete'] : ['RM', 'delete'] }],
    countsLookups: true,
    run: delex,
  },
  {
    name: 'delifeq',
    summary: 'Removes a string if it has the given value.',
    syntax: 'key value',
    returns: 'integer',
    flags: ['write', 'fast'],
    keys: [keyAt(1, 'RW', 'access', 'delete')],
    run: (context, [, key, operand]) =>
      holds({ word: 'ifeq', operand }, context.db.readStoredString(key)) ? remove(context, key) : 0,
  },
];
