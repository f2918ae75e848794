// Places in a list, as commands name them.

import { SYNTAX_ERROR } from '../../protocol/errors.js';
import { parseInteger } from '../../protocol/numbers.js';
import type { Bytes } from '../../structures/bytes.js';
import type { ListEnd, ReadonlyList } from '../../structures/list.js';

export const ENDS: readonly ListEnd[] = ['left', 'right'];

/** Each is the name of a command and of its event. */
export const PUSH_AT = { left: 'lpush', right: 'rpush' } as const;
export const POP_AT = { left: 'lpop', right: 'rpop' } as const;

export function parseEnd(text: Bytes): ListEnd {
  const end = text.toLowerCase();
  if (end !== 'left' && end !== 'right') throw SYNTAX_ERROR;
  return end;
}

/** Counts from the right where negative. Undefined where the list has no such element. */
export function parseIndex(text: Bytes, list: ReadonlyList): number | undefined {
  const given = parseInteger(text);
  const index = given < 0 ? given + list.size : given;
  return index >= 0 && index < list.size ? index : undefined;
}
