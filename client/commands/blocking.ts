// A blocked command ends when its token expires, and is sent again after a new sign-in. It must then wait only for the
// rest of its time, and for the same entries as before.

import type { Answer, Request, WireString } from '../protocol/messages.js';

function indexOfWord(args: WireString[], word: string, from = 1): number {
  return args.findIndex((arg, at) => at >= from && String(arg).toUpperCase() === word);
}

/** Where a blocking command has its timeout, and how many milliseconds its unit is. */
function timeoutOf(args: WireString[]): [at: number, unitMs: number] {
  const name = String(args[0]);
  // The names of a group and a consumer come first, and may be any word.
  if (name.startsWith('XREAD')) return [indexOfWord(args, 'BLOCK', /^GROUP$/i.test(String(args[1])) ? 4 : 1) + 1, 1];
  return [name.endsWith('MPOP') ? 1 : args.length - 1, name.startsWith('WAIT') ? 1 : 1000];
}

export function remainderOf(request: Request, waitedMs: number): Request {
  if (request.type !== 'command') return request;
  const args = [...request.args];
  const [at, unitMs] = timeoutOf(args);
  const timeoutMs = Number(args[at]) * unitMs;
  // 0 would wait for ever.
  if (timeoutMs > 0) args[at] = String(Math.max(1, Math.ceil(timeoutMs - waitedMs)) / unitMs);
  return { type: 'command', args };
}

/** Whether it is an XREAD that waits for what is newer than its own arrival. */
export function readsFromNow(args: WireString[]): boolean {
  return args[0] === 'XREAD' && args.includes('$');
}

/** Puts the id of the stream's last entry in place of each `$`. Where that cannot be read, the `$` stays. */
export function withFixedStart(args: WireString[], ask: (request: Request) => Promise<Answer>): Promise<WireString[]> {
  const streamCount = (args.length - indexOfWord(args, 'STREAMS') - 1) / 2;
  const fixed = args.map(async (arg, at) => {
    if (arg !== '$' || at < args.length - streamCount || !Number.isInteger(streamCount)) return arg;
    const answer = await ask({ type: 'command', args: ['XREVRANGE', args[at - streamCount], '+', '-', 'COUNT', '1'] });
    return answer.type === 'result' ? ((answer.value as [id: string][])[0]?.[0] ?? '0') : arg;
  });
  return Promise.all(fixed);
}
