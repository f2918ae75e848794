import { formatDouble } from '../engine/numbers.js';
import { isList, type PushEncoder, type Reply } from '../engine/reply.js';
import type { Bytes } from '../structures/bytes.js';

export type Protocol = 2 | 3;

const LINE_BREAKS = /[\r\n]/g;

export function encodeResp(reply: Reply, protocol: Protocol): Bytes {
  if (typeof reply === 'string') return `$${reply.length}\r\n${reply}\r\n`;
  if (typeof reply === 'number' || typeof reply === 'bigint') return `:${reply}\r\n`;
  const isResp3 = protocol === 3;
  if (reply === null) return isResp3 ? '_\r\n' : '$-1\r\n';
  if (typeof reply === 'boolean') return isResp3 ? `#${reply ? 't' : 'f'}\r\n` : `:${Number(reply)}\r\n`;
  if (isList(reply)) return aggregate('*', reply, protocol);
  switch (reply.kind) {
    case 'status':
      return `+${reply.text}\r\n`;
    case 'error':
      // A client's text in a message must not end the line, or it would pass for further replies.
      return `-${`${reply.code} ${reply.message}`.replace(LINE_BREAKS, ' ')}\r\n`;
    case 'double':
      return isResp3 ? `,${formatDouble(reply.value)}\r\n` : encodeResp(formatDouble(reply.value), 2);
    case 'map':
      return isResp3 ? `%${reply.items.length / 2}\r\n${joined(reply.items, 3)}` : aggregate('*', reply.items, 2);
    case 'set':
      return aggregate(isResp3 ? '~' : '*', reply.items, protocol);
    case 'pairs':
      return isResp3 ? nestedPairs(reply.items) : aggregate('*', reply.items, 2);
    case 'null-array':
      return isResp3 ? '_\r\n' : '*-1\r\n';
    case 'verbatim':
      return isResp3 ? `=${reply.text.length + 4}\r\ntxt:${reply.text}\r\n` : encodeResp(reply.text, 2);
    case 'by-protocol':
      return encodeResp(isResp3 ? reply.resp3 : reply.resp2, protocol);
    case 'as-resp2':
      return encodeResp(reply.reply, 2);
    case 'push':
      return aggregate(isResp3 ? '>' : '*', reply.items, protocol);
    case 'several':
      return joined(reply.replies, protocol);
  }
}

export const PUSH_ENCODERS: Readonly<Record<Protocol, PushEncoder>> = {
  2: (push) => encodeResp(push, 2),
  3: (push) => encodeResp(push, 3),
};

function aggregate(type: string, items: readonly Reply[], protocol: Protocol): Bytes {
  return `${type}${items.length}\r\n${joined(items, protocol)}`;
}

function joined(items: readonly Reply[], protocol: Protocol): Bytes {
  let bytes = '';
  for (const item of items) bytes += encodeResp(item, protocol);
  return bytes;
}

function nestedPairs(items: readonly Reply[]): Bytes {
  let bytes = `*${items.length / 2}\r\n`;
  for (let i = 0; i < items.length; i += 2) bytes += `*2\r\n${encodeResp(items[i], 3)}${encodeResp(items[i + 1], 3)}`;
  return bytes;
}
