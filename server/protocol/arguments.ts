import type { Bytes } from '../structures/bytes.js';
import { SYNTAX_ERROR } from './errors.js';

/** A request. The command's name is at index 0, so positions are those of Redis's documentation. */
export type Args = readonly Bytes[];

/** What the request takes as a RESP array, however it arrived. */
export function respBytesOf(args: Args): number {
  let bytes = 3 + digitsOf(args.length);
  for (let at = 0; at < args.length; at++) bytes += 5 + digitsOf(args[at].length) + args[at].length;
  return bytes;
}

function digitsOf(count: number): number {
  return count < 10 ? 1 : count < 100 ? 2 : count < 1000 ? 3 : String(count).length;
}

/** Reads options from left to right. Running out of arguments is a syntax error, and so are leftovers. */
export class ArgumentCursor {
  #at: number;

  constructor(
    private readonly args: Args,
    from: number,
  ) {
    this.#at = from;
  }

  get remaining(): number {
    return this.args.length - this.#at;
  }

  next(): Bytes {
    if (this.remaining <= 0) throw SYNTAX_ERROR;
    return this.args[this.#at++];
  }

  /** The next argument in lower case. Upper case would not do: it turns the byte `ß` into `SS`. */
  keyword(): string {
    return this.next().toLowerCase();
  }

  /** Takes the next argument if it is this lower-case keyword. */
  accept(keyword: string): boolean {
    const isNext = this.remaining > 0 && this.args[this.#at].toLowerCase() === keyword;
    if (isNext) this.#at++;
    return isNext;
  }

  take(count: number): Bytes[] {
    if (count > this.remaining) throw SYNTAX_ERROR;
    this.#at += count;
    return this.args.slice(this.#at - count, this.#at);
  }

  rest(): Bytes[] {
    return this.take(Math.max(0, this.remaining));
  }

  end(): void {
    if (this.remaining > 0) throw SYNTAX_ERROR;
  }
}
