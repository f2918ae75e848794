// WAIT and WAITAOF. A single server and a cluster each bring their own way to answer them.

import type { CommandFamily, Handler } from '../core/command.js';
import type { Context } from '../core/context.js';
import { parseTimeoutMs } from '../core/deferred.js';
import type { Args } from '../protocol/arguments.js';
import { parseAtLeast, parseBetween } from '../protocol/numbers.js';
import { ReplyError } from '../protocol/reply.js';

const ON_FOLLOWER = new ReplyError(
  'WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.',
);

/** How many logs must have synced the writes so far. */
export interface SyncDemand {
  /** 0 or 1. */
  readonly local: number;
  readonly followers: number;
  readonly timeoutMs: number;
}

export interface WaitHandlers {
  readonly wait: Handler;
  /** Called only on a primary. Its reply is the two counts that were reached. */
  waitForSyncs(context: Context, demand: SyncDemand): ReturnType<Handler>;
}

function parseDemand([, local, followers, timeout]: Args): SyncDemand {
  return {
    local: parseBetween(local, 0, 1),
    followers: parseAtLeast(followers, 0, new ReplyError('value is out of range, must be positive')),
    timeoutMs: parseTimeoutMs(timeout),
  };
}

const WAITS = { onConnection: 'blocks', flags: ['blocking'], needsPrimary: true } as const;

export const waitCommands = (handlers: WaitHandlers): CommandFamily => ({
  group: 'connection',
  commands: [
    {
      name: 'wait',
      summary: 'Waits until this many followers have the writes so far, and returns how many do.',
      syntax: 'numreplicas timeout',
      ...WAITS,
      run: handlers.wait,
    },
    {
      name: 'waitaof',
      summary:
        'Waits until this server and this many followers have synced the writes so far, and returns both counts.',
      syntax: 'numlocal numreplicas timeout',
      ...WAITS,
      run(context, args) {
        const demand = parseDemand(args);
        if (context.store.ownership.role === 'follower') throw ON_FOLLOWER;
        return handlers.waitForSyncs(context, demand);
      },
    },
  ],
});
