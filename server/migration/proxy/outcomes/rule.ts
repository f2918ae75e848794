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
}

/** The steps that repeat a write, whenever they run and whatever chance would choose. */
export type Rule = (done: Done) => Step[];

export function asItWas({ args, reply }: Done): Step[] {
  return [{ args, expected: reply }];
}

export function isWord(arg: Bytes | undefined, word: string): boolean {
  return arg?.length === word.length && arg.toLowerCase() === word;
}
