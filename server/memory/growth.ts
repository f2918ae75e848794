// Which requests make the server keep more, and so how full memory may be for them.

import type { Client } from '../core/client.js';
import type { Command } from '../core/command.js';

/** Shares of the limit. The gaps are what the later ones have to work with, and the rest is for garbage. */
export const SHARES_MAX = {
  /** New data, watches and subscriptions. */
  growth: 0.7,
  /** Commands that Redis never refuses, although they keep a little; and views that grow with their data. */
  upkeep: 0.78,
  /** What is let go again: a request, the work on it, and its reply. */
  passing: 0.85,
} as const;

/** When memory is full, a transaction of deletes may still queue this much. */
const SMALL_TRANSACTION_BYTES = 256 * 1024;

const SUBSCRIBING = new Set(['subscribe', 'psubscribe', 'ssubscribe']);
const UPKEEP = new Set(
  [
    ['expire', 'pexpire', 'expireat', 'pexpireat', 'getex', 'rename', 'renamenx', 'smove', 'watch'],
    ['xreadgroup', 'xclaim', 'xautoclaim', 'client|tracking'],
  ].flat(),
);

/** Undefined for a request that is never refused before it runs. */
export function shareMaxOf({ transaction }: Client, command: Command): number | undefined {
  if (transaction && command.name === 'exec') {
    return transaction.queued.some((queued) => grows(queued.command)) ? SHARES_MAX.growth : undefined;
  }
  const isQueued = transaction && !command.spec.neverQueued;
  if (grows(command)) return SHARES_MAX.growth;
  return UPKEEP.has(command.name) || (isQueued && transaction.bytes > SMALL_TRANSACTION_BYTES)
    ? SHARES_MAX.upkeep
    : undefined;
}

function grows(command: Command): boolean {
  return command.has('denyoom') || SUBSCRIBING.has(command.name);
}
