import type { Bytes } from '../../bytes.js';
import { ExpressionError, excerptOf, numberOf } from '../expression/value.js';

export function badArguments(option: Bytes, why: string): ExpressionError {
  return new ExpressionError(`Bad arguments for ${excerptOf(option)}: ${why}`);
}

const MISSING = 'Expected an argument, but none provided';
const MALFORMED = 'Could not convert argument to expected type';
const OUT_OF_BOUNDS = 'Value is outside acceptable bounds';

/** Reads FT.AGGREGATE's arguments from left to right. `option` names what is being read, for RediSearch's errors. */
export class Words {
  constructor(
    private readonly words: readonly Bytes[],
    public position = 0,
  ) {}

  get remaining(): number {
    return this.words.length - this.position;
  }

  /** Takes the next word if it is this lower-case keyword. */
  accept(keyword: string): boolean {
    const word = this.words[this.position];
    const isNext = word?.length === keyword.length && word.toLowerCase() === keyword;
    if (isNext) this.position++;
    return isNext;
  }

  next(option: Bytes): Bytes {
    if (this.remaining === 0) throw badArguments(option, MISSING);
    return this.words[this.position++];
  }

  number(option: Bytes): number {
    const value = numberOf(this.next(option));
    if (value === undefined) throw badArguments(option, MALFORMED);
    return value;
  }

  integer(option: Bytes, least = 0): number {
    const word = this.next(option);
    if (!/^[+-]?\d{1,20}$/.test(word)) throw badArguments(option, MALFORMED);
    if (Number(word) < least) throw badArguments(option, OUT_OF_BOUNDS);
    return Number(word);
  }

  /** A count, and then that many words. */
  counted(option: Bytes): Bytes[] {
    const count = this.integer(option);
    if (count > this.remaining) throw badArguments(option, MISSING);
    this.position += count;
    return this.words.slice(this.position - count, this.position);
  }

  /** The error for the next word, which nothing could read. */
  unknown(option: Bytes): ExpressionError {
    const word = excerptOf(this.words[this.position]);
    return new ExpressionError(`Unknown argument \`${word}\` at position ${this.position} for ${option}`);
  }
}
