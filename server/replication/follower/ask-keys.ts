// Asks the primary which arguments of a module's command are keys. The link's own connection carries only the stream.

import { type ReplyFormat, RespReader } from '../../../common/resp/reader.js';
import { quoted } from '../../persistence/rdb/error.js';
import type { Args } from '../../protocol/arguments.js';
import { encodeResp } from '../../protocol/resp.js';
import type { Follower } from './follower.js';
import type { KeyRange } from './foreign-commands.js';
import { LASTING_REFUSAL, PrimaryLink, unexpected } from './link.js';
import type { LocalServer } from './local-server.js';

const REPLY_BYTES_MAX = 1024 * 1024;

type Answer = string | null | Answer[];

/** An error keeps its dash. */
const ANSWERS: ReplyFormat<Answer> = {
  types: '+-:$*',
  lineBytesMax: REPLY_BYTES_MAX,
  depthMax: 16,
  scalar: (type, text) => (type === '-' ? `-${text}` : text),
  aggregate: (_type, items) => items,
};

/** Returns the keys, or why the command cannot be skipped. It throws where asking again may help. */
export async function askKeysOf(
  name: string,
  { parts, secrets }: LocalServer,
  { address }: Follower,
  isTidewatch: boolean,
  session: AbortSignal,
): Promise<KeyRange | string> {
  const attempt = new AbortController();
  const stop = (): void => attempt.abort();
  session.addEventListener('abort', stop, { once: true });
  try {
    const link = await PrimaryLink.open(parts, address, secrets, attempt.signal);
    // A Tidewatch that passes the command on has asked its own primary.
    if (isTidewatch) return rangeOf(await ask(link, ['REPLCONF', 'keys-of', name])) ?? 'its keys are not known';
    const answer = await ask(link, ['COMMAND', 'INFO', name]);
    if (typeof answer !== 'string') return keysInInfo(answer?.[0]);
    if (!LASTING_REFUSAL.test(answer)) throw unexpected('COMMAND INFO', answer);
    return `to skip it, the primary must allow COMMAND INFO, which it answers with ${quoted(answer)}`;
  } finally {
    session.removeEventListener('abort', stop);
    stop();
  }
}

async function ask(link: PrimaryLink, args: Args): Promise<Answer> {
  const reader = new RespReader(ANSWERS);
  link.write(encodeResp(args, 2));
  reader.begin(REPLY_BYTES_MAX);
  while (reader.isInReply) reader.read(await link.read(), 0);
  return reader.value ?? null;
}

function keysInInfo(info: Answer | undefined): KeyRange | string {
  const [, , flags, first, last, step, , , , subcommands] = Array.isArray(info) ? info : [];
  // Any other command that we lack writes to the types that we have, which must not drift unseen.
  if (!Array.isArray(flags) || !flags.includes('module')) return "it is no module's, so it cannot be skipped";
  const hasFixedKeys = !flags.includes('movablekeys') && !subcommands?.length;
  return (
    (hasFixedKeys && rangeOf([first, last, step])) || 'the primary does not tell its keys, so it cannot be skipped'
  );
}

function rangeOf(answer: Answer): KeyRange | undefined {
  const [first, last, step] = Array.isArray(answer) ? answer.map(Number) : [];
  return [first, last, step].every(Number.isInteger) && first >= 0 ? [first, last, Math.max(1, step)] : undefined;
}
