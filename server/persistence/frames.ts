// The layout that logs and snapshots share: a line that names the kind of file and its format, then frames.
//
//   u32 length of the payload | u32 that length XOR a constant | u32 CRC-32 of the payload | payload
//
// The length has a check of its own, so that a damaged one cannot pass for a frame that the end of the file cut off.

import CRC32 from 'crc-32';
import { StartError } from '../config/settings.js';
import type { Bytes } from '../structures/bytes.js';
import type { ReadableFile } from './disk.js';

/** Each format only adds to the one before: 2 metadata and the types that Redis lacks, and 3 what came with Redis 8. */
export const FORMAT = 3;
/**
 * What is sent to another server is marked with this, so that one of an earlier release goes on following. It stops at the
 * first command or type that it lacks, and names that.
 */
export const PEER_FORMAT = 2;
export type FileKind = 'log' | 'snapshot' | 'last-sync';

const HEADER_BYTES = 12;
const LENGTH_MASK = 0x9d7c5a31;
const BUFFER_BYTES = 256 * 1024;
const READ_BYTES = 1024 * 1024;
/** Below this a loop copies a string faster than a call into the runtime does. */
const LOOP_COPY_BYTES_MAX = 48;

export function firstLineOf(kind: FileKind, format = FORMAT): Buffer {
  return Buffer.from(`tidewatch ${kind} format ${format}\n`);
}

/** Gathers frames in memory. */
export class FrameBuffer {
  #buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  #at = 0;
  #frameStart = 0;

  get size(): number {
    return this.#at;
  }

  beginFrame(): void {
    this.#reserve(HEADER_BYTES);
    this.#frameStart = this.#at;
    this.#at += HEADER_BYTES;
  }

  endFrame(): void {
    const [buffer, start] = [this.#buffer, this.#frameStart];
    const length = this.#at - start - HEADER_BYTES;
    buffer.writeUInt32LE(length, start);
    buffer.writeInt32LE(length ^ LENGTH_MASK, start + 4);
    buffer.writeInt32LE(CRC32.buf(new Uint8Array(buffer.buffer, start + HEADER_BYTES, length)), start + 8);
  }

  double(value: number): void {
    this.#reserve(8);
    this.#at = this.#buffer.writeDoubleLE(value, this.#at);
  }

  /** Seven bits a byte, lowest first. */
  count(value: number): void {
    this.#reserve(5);
    for (; value > 0x7f; value >>>= 7) this.#buffer[this.#at++] = (value & 0x7f) | 0x80;
    this.#buffer[this.#at++] = value;
  }

  string(bytes: Bytes): void {
    this.count(bytes.length);
    this.#reserve(bytes.length);
    const [buffer, at] = [this.#buffer, this.#at];
    if (bytes.length > LOOP_COPY_BYTES_MAX) buffer.write(bytes, at, bytes.length, 'latin1');
    else for (let i = 0; i < bytes.length; i++) buffer[at + i] = bytes.charCodeAt(i);
    this.#at += bytes.length;
  }

  raw(bytes: Buffer): void {
    this.#reserve(bytes.length);
    this.#at += bytes.copy(this.#buffer, this.#at);
  }

  /** Valid until the next change. */
  view(): Buffer {
    return this.#buffer.subarray(0, this.#at);
  }

  clear(): void {
    this.#at = 0;
    if (this.#buffer.length > 8 * BUFFER_BYTES) this.#buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  }

  #reserve(bytes: number): void {
    if (this.#at + bytes <= this.#buffer.length) return;
    const grown = Buffer.allocUnsafeSlow(Math.ceil((this.#at + bytes) * 1.5));
    this.#buffer.copy(grown, 0, 0, this.#at);
    this.#buffer = grown;
  }
}

export type Frame =
  | { readonly kind: 'whole'; readonly offset: number; readonly payload: Buffer }
  /** Reading goes on after it. */
  | { readonly kind: 'damaged'; readonly offset: number; readonly reason: string }
  /** What a crash can leave of a last frame. With `isCutOff` the file ends inside it, and no byte is known to be wrong. */
  | { readonly kind: 'torn'; readonly offset: number; readonly reason: string; readonly isCutOff: boolean };

/** Throws where the file is of a newer format. */
export function* readFrames(file: ReadableFile, name: string, kind: FileKind): Generator<Frame> {
  const input = new FileWindow(file);
  const expected = firstLineOf(kind);
  const format = /^tidewatch \w+ format (\d+)\n/.exec(input.slice(0, Math.min(64, input.size)).toString('latin1'))?.[1];
  if (Number(format) > FORMAT) {
    throw new StartError(`${name} has format ${format}, from a newer Tidewatch: this one reads up to format ${FORMAT}`);
  }
  const start = input.slice(0, Math.min(expected.length, input.size));
  if (!Array.from({ length: FORMAT }, (_, at) => firstLineOf(kind, at + 1)).some((line) => start.equals(line))) {
    yield { kind: 'damaged', offset: 0, reason: `it does not start as a Tidewatch ${kind} does` };
  }

  for (let offset = expected.length; offset < input.size; ) {
    const length = input.lengthAt(offset);
    if (length === undefined) {
      const next = input.findFrameAfter(offset);
      const reason = 'a record has no valid header';
      if (next === undefined) yield { kind: 'torn', offset, reason, isCutOff: offset + HEADER_BYTES > input.size };
      else yield { kind: 'damaged', offset, reason };
      offset = next ?? input.size;
      continue;
    }
    const end = offset + HEADER_BYTES + length;
    const payload = input.payloadAt(offset, length);
    if (payload) {
      yield { kind: 'whole', offset, payload };
    } else if (input.isZeroFrom(end)) {
      const isCutOff = end > input.size;
      yield {
        kind: 'torn',
        offset,
        reason: isCutOff ? 'a record is cut off' : 'a record fails its checksum',
        isCutOff,
      };
      return;
    } else {
      yield { kind: 'damaged', offset, reason: 'a record fails its checksum' };
    }
    offset = end;
  }
}

/** Reads a file forwards in large pieces. What it has returned stays valid. */
class FileWindow {
  readonly size: number;
  #buffer = Buffer.alloc(0);
  #start = 0;

  constructor(private readonly file: ReadableFile) {
    this.size = file.size();
  }

  slice(offset: number, length: number): Buffer {
    const at = this.#load(offset, length);
    return this.#buffer.subarray(at, at + length);
  }

  lengthAt(offset: number): number | undefined {
    if (offset + HEADER_BYTES > this.size) return undefined;
    const at = this.#load(offset, HEADER_BYTES);
    const length = this.#buffer.readUInt32LE(at);
    return (length ^ LENGTH_MASK) === this.#buffer.readInt32LE(at + 4) ? length : undefined;
  }

  payloadAt(offset: number, length: number): Buffer | undefined {
    if (offset + HEADER_BYTES + length > this.size) return undefined;
    const at = this.#load(offset, HEADER_BYTES + length);
    const payload = this.#buffer.subarray(at + HEADER_BYTES, at + HEADER_BYTES + length);
    return CRC32.buf(payload) === this.#buffer.readInt32LE(at + 8) ? payload : undefined;
  }

  findFrameAfter(offset: number): number | undefined {
    for (let at = offset + 1; at < this.size; at++) {
      const length = this.lengthAt(at);
      if (length !== undefined && this.payloadAt(at, length)) return at;
    }
    return undefined;
  }

  /** A power cut can leave a file longer than what was written to it. */
  isZeroFrom(offset: number): boolean {
    for (let at = offset; at < this.size; at += READ_BYTES) {
      if (this.slice(at, Math.min(READ_BYTES, this.size - at)).some((byte) => byte !== 0)) return false;
    }
    return true;
  }

  /** Returns where `offset` is in the buffer. */
  #load(offset: number, length: number): number {
    if (offset < this.#start || offset + length > this.#start + this.#buffer.length) {
      this.#buffer = Buffer.allocUnsafe(Math.min(Math.max(length, READ_BYTES), this.size - offset));
      this.#start = offset;
      if (this.file.read(this.#buffer, offset) < this.#buffer.length)
        throw new Error('the file shrank while it was read');
    }
    return offset - this.#start;
  }
}
