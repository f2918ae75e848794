// A script module returns its reply as RESP text. It is parsed, never passed on, so a wrong one cannot put a client out
// of step, and a right one reaches every transport.

import { toDouble, toInt64 } from '../../../protocol/numbers.js';
import { Double, NULL_ARRAY, ReplyError, Status } from '../../../protocol/reply.js';
import type { Bytes } from '../../../structures/bytes.js';
import type { ModuleReply } from '../api.js';
import { REPLY_DEPTH_MAX } from '../conversions.js';

const MALFORMED = Symbol('malformed');

/** Undefined unless `text` is exactly one reply. Lengths count its characters, and `toBytes` converts its strings. */
export function parseRawReply(text: string, toBytes: (text: string) => Bytes): ModuleReply {
  let at = 0;

  const takeUntil = (end: number): string => {
    if (end < at || !text.startsWith('\r\n', end)) throw MALFORMED;
    const taken = text.slice(at, end);
    at = end + 2;
    return taken;
  };

  const readItems = (count: number, depth: number): ModuleReply[] => {
    if (depth >= REPLY_DEPTH_MAX || count > text.length - at) throw MALFORMED;
    return Array.from({ length: count }, () => read(depth + 1));
  };

  const read = (depth: number): ModuleReply => {
    const type = text[at++];
    const line = takeUntil(text.indexOf('\r\n', at));
    switch (type) {
      case '+':
        return new Status(toBytes(line));
      case '-':
        return errorOfLine(toBytes(line));
      case ':':
        return required(toInt64(line));
      case ',':
        return new Double(required(toDouble(line)));
      case '#':
        return required(line === 't' || (line === 'f' ? false : undefined));
      case '_':
        return null;
      case '$':
        return line === '-1' ? null : toBytes(takeUntil(at + countOf(line)));
      case '*':
        return line === '-1' ? NULL_ARRAY : readItems(countOf(line), depth);
      case '~':
        return new Set(readItems(countOf(line), depth));
      case '%':
        return mapOf(readItems(2 * countOf(line), depth));
      default:
        throw MALFORMED;
    }
  };

  try {
    const reply = read(0);
    return at === text.length ? reply : undefined;
  } catch (thrown) {
    if (thrown === MALFORMED) return undefined;
    throw thrown;
  }
}

function required<T>(value: T | undefined): T {
  if (value === undefined) throw MALFORMED;
  return value;
}

function countOf(line: string): number {
  return required(/^\d+$/.test(line) ? Number(line) : undefined);
}

export function errorOfLine(line: Bytes): ReplyError {
  const [, code, message] = /^([A-Z]+) (.*)$/s.exec(line) ?? [];
  return code ? new ReplyError(message, code) : new ReplyError(line);
}

function mapOf(items: readonly ModuleReply[]): ModuleReply {
  return new Map(Array.from({ length: items.length / 2 }, (_, i) => [items[2 * i], items[2 * i + 1]]));
}
