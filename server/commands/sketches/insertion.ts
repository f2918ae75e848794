// The syntax that BF.INSERT and CF.INSERT share: `key [options] [NOCREATE] ITEMS item [item ...]`.

import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import type { Bytes } from '../../structures/bytes.js';
import { eventOf, uncoded } from './shared.js';

export const UNKNOWN_ARGUMENT = uncoded('Unknown argument received');

/** Takes the option's value from `next`, if it has one. Returns whether it knows the keyword. */
export type OptionReader = (keyword: string, next: () => Bytes) => boolean;

export function parseInsertion(args: Args, readOption: OptionReader): { mayCreate: boolean; items: Args } {
  const cursor = new ArgumentCursor(args, 2);
  const expectMore = (): ArgumentCursor => {
    if (cursor.remaining === 0) throw wrongArity(eventOf(args));
    return cursor;
  };
  let mayCreate = true;
  for (let keyword = expectMore().keyword(); keyword !== 'items'; keyword = expectMore().keyword()) {
    if (keyword === 'nocreate') mayCreate = false;
    else if (!readOption(keyword, () => expectMore().next())) throw UNKNOWN_ARGUMENT;
  }
  return { mayCreate, items: expectMore().rest() };
}
