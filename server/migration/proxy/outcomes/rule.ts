import type { Args } from '../../../protocol/arguments.js';
import type { Bytes } from '../../../structures/bytes.js';
import type { Value } from '../../peer/reply-reader.js';

/** A write that the primary has run. So its arguments are sound. */
export interface Done {
  readonly args: Args;
  readonly reply: Value;
  readonly now: number;
  /** Whether a step that trims the stream to the primary's length will follow. */
  readonly isTrimmedLater: boolean;
}

/** A command for the secondary. */
export interface Step {
  readonly args: Args;
  /** What a secondary with the primary's data answers, where that is known. */
  readonly expected?: Value;
  /** What a secondary that lacks the command is sent in its place. */
  readonly fallback?: Args;
  /** An error that is no fault, since it only shows what the primary's reply did not tell. */
  readonly harmlessError?: RegExp;
}

/** The steps that repeat a write, whenever they run and whatever chance would choose. */
export type Rule = (done: Done) => Step[];

export function asItWas({ args, reply }: Done): Step[] {
  return [{ args, expected: reply }];
}

/** Each option that was given, in lower case, with its operands. */
export type Options = ReadonlyMap<string, Args>;

/** Lists options by how many operands they take: first those with none, then those with one, and so on. */
export function optionTable(...lists: string[]): ReadonlyMap<string, number> {
  return new Map(lists.flatMap((list, count) => list.split(' ').map((option) => [option, count] as const)));
}

/** Reads options for as long as the table has them, so an operand is never taken for one. Of a repeated one, the last counts. */
export function readOptions(
  args: Args,
  from: number,
  table: ReadonlyMap<string, number>,
): { options: Options; end: number } {
  const options = new Map<string, Args>();
  let end = from;
  while (end < args.length) {
    const option = args[end].toLowerCase();
    const count = table.get(option);
    if (count === undefined) break;
    options.set(option, args.slice(end + 1, end + 1 + count));
    end += 1 + count;
  }
  return { options, end };
}

/**
 * For a command that ends in options. One that the table lacks could change what all the others mean, so the command is
 * then repeated as it was, and a secondary that answers otherwise is reported.
 */
export function withOptions(
  startOf: (args: Args) => number,
  table: ReadonlyMap<string, number>,
  rule: (done: Done, options: Options) => Step[],
): Rule {
  return (done) => {
    const { options, end } = readOptions(done.args, startOf(done.args), table);
    return end === done.args.length ? rule(done, options) : asItWas(done);
  };
}

export function isWord(arg: Bytes | undefined, word: string): boolean {
  return arg?.length === word.length && arg.toLowerCase() === word;
}
