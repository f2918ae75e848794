// A script module returns its reply as RESP text. It is parsed, never passed on, so a wrong one cannot put a client out
// of step, and a right one reaches every transport.

import { NotRespError, RespReader } from '../../../../common/resp/reader.js';
import { toDouble, toInt64 } from '../../../protocol/numbers.js';
import { Double, NULL_ARRAY, ReplyError, Status } from '../../../protocol/reply.js';
import type { Bytes } from '../../../structures/bytes.js';
import type { ModuleReply } from '../api.js';
import { REPLY_DEPTH_MAX } from '../conversions.js';

/** Undefined unless `text` is exactly one reply. Lengths count its characters, and `toBytes` converts its strings. */
export function parseRawReply(text: string, toBytes: (text: string) => Bytes): ModuleReply {
  const reader = new RespReader<ModuleReply>({
    types: '+-:,#_$*~%',
    depthMax: REPLY_DEPTH_MAX,
    scalar: (type, content) => scalarOf(type, content === null ? null : toBytes(content)),
    aggregate: (type, items) => (type === '*' ? items : type === '~' ? new Set(items) : mapOf(items)),
  });
  try {
    reader.begin();
    return reader.read(text, 0) === text.length ? reader.value : undefined;
  } catch (thrown) {
    if (thrown instanceof NotRespError) return undefined;
    throw thrown;
  }
}

function scalarOf(type: string, content: Bytes | null): ModuleReply {
  if (content === null) return type === '$' ? null : type === '*' ? NULL_ARRAY : malformed();
  if (type === '+') return new Status(content);
  if (type === '-') return errorOfLine(content);
  if (type === ':') return toInt64(content) ?? malformed();
  if (type === ',') return new Double(toDouble(content) ?? malformed());
  if (type === '#') return content === 't' || (content === 'f' ? false : malformed());
  return type === '_' ? null : content;
}

function malformed(): never {
  throw new NotRespError();
}

export function errorOfLine(line: Bytes): ReplyError {
  const [, code, message] = /^([A-Z]+) (.*)$/s.exec(line) ?? [];
  return code ? new ReplyError(message, code) : new ReplyError(line);
}

function mapOf(items: readonly ModuleReply[]): ModuleReply {
  return new Map(Array.from({ length: items.length / 2 }, (_, i) => [items[2 * i], items[2 * i + 1]]));
}
