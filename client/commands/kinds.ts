// Commands that cannot simply be sent on a connection that callers share and that may be replaced at any time.

import type { WireString } from '../protocol/messages.js';

const BLOCKS = /^(B[LR]POP|BRPOPLPUSH|BLMOVE|B[LZ]MPOP|BZPOPM(IN|AX)|WAIT)$/;
const SETS_STATE = /^(SELECT|MULTI|EXEC|DISCARD|(UN)?WATCH)$/;
const TAKES_OVER = /^([PS]?(UN)?SUBSCRIBE|MONITOR|P?SYNC|HELLO|AUTH|RESET|QUIT|JSONREPLIES|(?!UN).+WATCH)$/;

export function mayBlock(args: WireString[]): boolean {
  const name = String(args[0]);
  return BLOCKS.test(name) || (/^XREAD/.test(name) && args.some((arg) => /^BLOCK$/i.test(String(arg))));
}

/** Throws for a command that would change what later requests mean, or how they are answered. */
export function checkSendable([first, second]: WireString[], isIsolated: boolean): void {
  const name = String(first);
  if (TAKES_OVER.test(name) || (name === 'CLIENT' && /^(REPLY|TRACKING)$/i.test(String(second)))) {
    throw new TypeError(`${name} would take over the connection`);
  }
  if (!isIsolated && SETS_STATE.test(name)) {
    throw new TypeError(`${name} would affect the shared connection: use transaction() or isolated()`);
  }
}
