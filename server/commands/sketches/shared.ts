// What the commands of all sketches share: their common shapes, and RedisBloom's ways of replying.

import type { CommandSpec } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args, ArgumentCursor } from '../../protocol/arguments.js';
import { parseAtLeast, parseDouble, parseInteger } from '../../protocol/numbers.js';
import { MapReply, OK, type Reply, ReplyError, Status } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import type { Container, ContainerType, ReadonlyContainer } from '../../structures/container.js';
import type { CellBits } from '../../structures/sketches/cells.js';

type Shape = Pick<CommandSpec, 'flags' | 'keys'>;

export const READS: Shape = { flags: ['readonly', 'fast'], keys: [keyAt(1, 'RO', 'access')] };
export const CREATES: Shape = { flags: ['write', 'denyoom'], keys: [keyAt(1, 'RW', 'insert')] };
export const ADDS: Shape = { flags: ['write', 'denyoom', 'fast'], keys: [keyAt(1, 'RW', 'access', 'update')] };
export const DELETES: Shape = { flags: ['write', 'fast'], keys: [keyAt(1, 'RW', 'access', 'delete')] };
export const ONE_ITEM = { syntax: 'key item' };
export const ITEMS = { syntax: 'key item [item ...]' };
export const INCREMENTS = { syntax: 'key item increment [item increment ...]' };

/** RedisBloom's limit. That of the size is often met first. */
export const CAPACITY_MAX = 2 ** 30;

export const NOT_FOUND = new ReplyError('not found');
const ITEM_EXISTS = new ReplyError('item exists');
const BAD_ERROR_RATE = new ReplyError('bad error rate');
const ERROR_RATE_OUT_OF_RANGE = new ReplyError('error rate must be in the range (0.000000, 1.000000)');

/** Many of RedisBloom's errors have no code, so their first word takes its place. */
export function uncoded(text: string): ReplyError {
  const space = text.indexOf(' ');
  return new ReplyError(text.slice(space + 1), text.slice(0, space));
}

export function refuse(error: ReplyError): never {
  throw error;
}

/** For a type whose keys must be made by a command of their own. */
export function refusing(error: ReplyError): () => never {
  return () => refuse(error);
}

/** The names are simple strings, as in RedisBloom. */
export function infoOf(fields: Readonly<Record<string, Reply>>): MapReply {
  return new MapReply(Object.entries(fields).flatMap(([name, value]) => [new Status(name), value]));
}

export function parseInRange(
  text: Bytes,
  min: number,
  max: number,
  malformed: ReplyError,
  outside = malformed,
): number {
  const value = parseInteger(text, malformed);
  return value >= min && value <= max ? value : refuse(outside);
}

export function parsePositive(text: Bytes, what: string): number {
  return parseAtLeast(text, 1, new ReplyError(`${what} must be a positive integer`));
}

/** Above 0 and below 1. */
export function parseFraction(text: Bytes, malformed: ReplyError, outside = malformed): number {
  const value = parseDouble(text, malformed);
  return value > 0 && value < 1 ? value : refuse(outside);
}

export function parseErrorRate(text: Bytes): number {
  return parseFraction(text, BAD_ERROR_RATE, ERROR_RATE_OUT_OF_RANGE);
}

/** Reads the last option, `[BITS bits]`. */
export function parseBits(cursor: ArgumentCursor, allowed: readonly CellBits[], otherwise: CellBits): CellBits {
  const text = cursor.accept('bits') ? cursor.next() : String(otherwise);
  cursor.end();
  return (
    allowed.find((bits) => String(bits) === text) ?? refuse(new ReplyError(`BITS must be one of ${allowed.join(', ')}`))
  );
}

export interface Increment {
  readonly item: Bytes;
  readonly amount: number;
}

/** Of `item increment [item increment ...]`, from the third argument on. */
export function parseIncrements(args: Args, parse: (text: Bytes) => number): Increment[] {
  return Array.from({ length: args.length / 2 - 1 }, (_, i) => ({
    item: args[2 + 2 * i],
    amount: parse(args[3 + 2 * i]),
  }));
}

export function eventOf(args: Args): string {
  return args[0].toLowerCase();
}

/** Makes a filter under a key that must be free. */
export function reserve<R extends ReadonlyContainer, W extends Container & R>(
  { db }: Context,
  args: Args,
  type: ContainerType<R, W>,
  create: () => W,
): Reply {
  if (db.read(args[1], type)) throw ITEM_EXISTS;
  db.set(args[1], create(), eventOf(args));
  return OK;
}

export function infoCommand<R extends ReadonlyContainer, W extends Container & R>(
  prefix: string,
  type: ContainerType<R, W>,
  fieldsOf: (sketch: R) => Record<string, Reply>,
  missing = NOT_FOUND,
): CommandSpec {
  return {
    name: `${prefix}.info`,
    summary: "Returns the sketch's parameters and figures.",
    syntax: 'key',
    ...READS,
    run: ({ db }, [, key]) => infoOf(fieldsOf(db.read(key, type) ?? refuse(missing))),
  };
}
