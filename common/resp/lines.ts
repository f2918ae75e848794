/** A piece of a stream. Positions and lengths count a buffer's bytes, or a string's characters. */
export type Chunk = Buffer | string;

const LF = 10;

/** Puts together lines that may be cut across chunks. Each byte becomes one character. */
export class LineReader {
  /** The line that the last read completed, without its ending. */
  line: string | undefined;
  /** What has come of a line that is not complete. The caller bounds its length. */
  partial = '';
  readonly #ending: string;
  #endsInCr = false;

  constructor(ending: '\r\n' | '\n') {
    this.#ending = ending;
  }

  /** Reads through the next line feed or to the end of the chunk, and returns that place. */
  read(chunk: Chunk, start: number): number {
    const isText = typeof chunk === 'string';
    const lineFeed = isText ? chunk.indexOf('\n', start) : chunk.indexOf(LF, start);
    const end = lineFeed < 0 ? chunk.length : lineFeed + 1;
    const piece = isText ? chunk.slice(start, end) : chunk.toString('latin1', start, end);
    // Only the new piece is searched, so that a line of many pieces takes linear time.
    const isComplete = piece.endsWith(this.#ending) || (this.#endsInCr && piece === '\n');
    const text = this.partial + piece;
    this.#endsInCr = lineFeed < 0 && piece.endsWith('\r');
    this.partial = isComplete ? '' : text;
    this.line = isComplete ? text.slice(0, -this.#ending.length) : undefined;
    return end;
  }
}
