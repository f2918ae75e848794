// As much of WebSocket framing as the benchmark needs: whole, unfragmented messages.

export const TEXT = 0x1;
export const PONG = 0xa;

const FINAL = 0x80;
const MASKED = 0x80;

/** A client must mask its frames. A mask of zeros leaves the payload as it is. */
export function frame(opcode: number, payload: string, sender: 'client' | 'server'): Buffer {
  const { length } = payload;
  if (length > 0xffff) throw new Error('the payload needs a longer header');
  const header = length < 126 ? [FINAL | opcode, length] : [FINAL | opcode, 126, length >> 8, length & 0xff];
  if (sender === 'client') {
    header[1] |= MASKED;
    header.push(0, 0, 0, 0);
  }
  return Buffer.concat([Buffer.from(header), Buffer.from(payload, 'latin1')]);
}

/** Reads a server's frames. */
export class FrameReader {
  #rest: Buffer | undefined;
  #fragments: Buffer[] = [];

  get isBetweenFrames(): boolean {
    return this.#rest === undefined && this.#fragments.length === 0;
  }

  /** The text messages that this chunk completes. */
  read(chunk: Buffer): string[] {
    const bytes = this.#rest ? Buffer.concat([this.#rest, chunk]) : chunk;
    const messages: string[] = [];
    let at = 0;
    while (at + 2 <= bytes.length) {
      const short = bytes[at + 1];
      const start = at + (short < 126 ? 2 : short === 126 ? 4 : 10);
      if (start > bytes.length) break;
      const length = short < 126 ? short : short === 126 ? bytes.readUInt16BE(at + 2) : bytes.readUInt32BE(at + 6);
      if (start + length > bytes.length) break;
      if (bytes[at] === (FINAL | TEXT)) messages.push(bytes.toString('utf8', start, start + length));
      else if ((bytes[at] & ~FINAL) <= TEXT) this.#fragments.push(Buffer.from(bytes.subarray(start, start + length)));
      // The last fragment has no opcode.
      if (bytes[at] === FINAL) messages.push(Buffer.concat(this.#fragments.splice(0)).toString());
      at = start + length;
    }
    this.#rest = at < bytes.length ? Buffer.from(bytes.subarray(at)) : undefined;
    return messages;
  }
}
