// One commit in the log: its version and time as doubles, then for each effect the database, the number of arguments,
// and each argument with its length. A record without effects only marks a version.

import type { Commit, Effect } from '../store/commit.js';
import type { Bytes } from '../structures/bytes.js';
import type { FrameBuffer } from './frames.js';

export type LogRecord = Pick<Commit, 'version' | 'time' | 'effects'>;

export function writeRecord(out: FrameBuffer, { version, time, effects }: LogRecord): void {
  out.beginFrame();
  out.double(version);
  out.double(time);
  for (const { db, args } of effects) {
    out.count(db);
    out.count(args.length);
    for (const arg of args) out.string(arg);
  }
  out.endFrame();
}

/** Throws a RangeError where the payload is no record. */
export function readRecord(payload: Buffer): LogRecord {
  let at = 16;
  const count = (): number => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = payload.readUInt8(at++);
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  };
  const effects: Effect[] = [];
  while (at < payload.length) {
    const db = count();
    const args: Bytes[] = [];
    for (let left = count(); left > 0; left--) {
      const length = count();
      if (at + length > payload.length) throw new RangeError('an argument is longer than its record');
      args.push(payload.toString('latin1', at, at + length));
      at += length;
    }
    effects.push({ db, args });
  }
  return { version: payload.readDoubleLE(0), time: payload.readDoubleLE(8), effects };
}
