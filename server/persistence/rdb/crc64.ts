// Redis's checksum: CRC-64 with the Jones polynomial, reflected, starting from zero.
//
// The sum is kept as two 32-bit halves and takes eight bytes a step. Table k says what a byte adds to the sum once k
// further bytes have followed it.

const POLYNOMIAL = 0x95ac9329ac4bc9b5n;
const STEP_BYTES = 8;
const LOW = new Int32Array(256 * STEP_BYTES);
const HIGH = new Int32Array(256 * STEP_BYTES);

for (let byte = 0; byte < 256; byte++) {
  let sum = BigInt(byte);
  for (let at = byte; at < LOW.length; at += 256) {
    for (let bit = 0; bit < 8; bit++) sum = sum & 1n ? (sum >> 1n) ^ POLYNOMIAL : sum >> 1n;
    LOW[at] = Number(sum & 0xffffffffn);
    HIGH[at] = Number(sum >> 32n);
  }
}

export const CHECKSUM_BYTES = 8;

export class Crc64 {
  #low = 0;
  #high = 0;

  update(bytes: Uint8Array): this {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let low = this.#low;
    let high = this.#high;
    let at = 0;
    for (; at + STEP_BYTES <= bytes.length; at += STEP_BYTES) {
      const first = low ^ view.getInt32(at, true);
      const second = high ^ view.getInt32(at + 4, true);
      low = lookUp(LOW, first, 4 * 256) ^ lookUp(LOW, second, 0);
      high = lookUp(HIGH, first, 4 * 256) ^ lookUp(HIGH, second, 0);
    }
    for (; at < bytes.length; at++) {
      const index = (low ^ bytes[at]) & 0xff;
      low = LOW[index] ^ ((low >>> 8) | (high << 24));
      high = HIGH[index] ^ (high >>> 8);
    }
    this.#low = low;
    this.#high = high;
    return this;
  }

  /** The sum so far, in the order in which it is stored. */
  digest(): Buffer {
    const sum = Buffer.allocUnsafe(CHECKSUM_BYTES);
    sum.writeInt32LE(this.#low, 0);
    sum.writeInt32LE(this.#high, 4);
    return sum;
  }
}

/** Passes the chunks on, and then their checksum. */
export function* withChecksum(chunks: Iterable<Buffer>): Iterable<Buffer> {
  const checksum = new Crc64();
  for (const chunk of chunks) {
    checksum.update(chunk);
    yield chunk;
  }
  yield checksum.digest();
}

/** What the four bytes of a word add, where the last of them belongs to the table at `base`. */
function lookUp(tables: Int32Array, word: number, base: number): number {
  return (
    tables[base + 768 + (word & 0xff)] ^
    tables[base + 512 + ((word >>> 8) & 0xff)] ^
    tables[base + 256 + ((word >>> 16) & 0xff)] ^
    tables[base + (word >>> 24)]
  );
}
