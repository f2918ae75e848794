// Commands that cannot simply be sent on a connection that callers share and that may be replaced at any time.

import type { WireString } from '../protocol/messages.js';
import { BLOCKS, BLOCKS_WITH_OPTION, SETS_STATE, TAKES_OVER, TAKES_OVER_WITH_SUBCOMMAND } from './table.js';

/** The server makes these forms of DiceDB's for every command, a module's too, so no table can list them. */
const WATCH_FORM = /.\.(UN)?WATCH$/;

export function mayBlock(args: WireString[]): boolean {
  const name = String(args[0]);
  return BLOCKS.has(name) || (BLOCKS_WITH_OPTION.has(name) && args.some((arg) => /^BLOCK$/i.test(String(arg))));
}

/** Throws for a command that would change what later requests mean, or how they are answered. */
export function checkSendable([first, second]: WireString[], isIsolated: boolean): void {
  const name = String(first);
  const subcommands = TAKES_OVER_WITH_SUBCOMMAND.get(name);
  if (TAKES_OVER.has(name) || WATCH_FORM.test(name) || subcommands?.includes(String(second).toUpperCase())) {
    throw new TypeError(`${name} would take over the connection`);
  }
  if (!isIsolated && SETS_STATE.has(name)) {
    throw new TypeError(`${name} would affect the shared connection: use transaction() or isolated()`);
  }
}
