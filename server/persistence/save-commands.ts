import { messageOf } from '../../common/errors.js';
import type { CommandFamily } from '../core/command.js';
import type { Context } from '../core/context.js';
import { Later } from '../core/deferred.js';
import { type Args, ArgumentCursor } from '../protocol/arguments.js';
import { SYNTAX_ERROR } from '../protocol/errors.js';
import { OK, type Reply, ReplyError, Status } from '../protocol/reply.js';
import { bytesOfText } from '../structures/bytes.js';
import type { Snapshots } from './snapshots.js';

const IN_MEMORY = new ReplyError('this server keeps no files: it runs with appendonly no, or without a dir');
const UNTIL_SAVED = { timeoutReply: new ReplyError('no longer waiting: the snapshot goes on') };
const SHUTDOWN_OPTIONS = ['save', 'nosave', 'now', 'force', 'safe', 'abort'];
const NOT_SAVING = new ReplyError('Background saving is currently not in progress or scheduled');

export type Saver = Pick<Snapshots, 'take' | 'start' | 'cancel' | 'isRunning' | 'savedAt' | 'lastError'>;

/** `snapshots` is undefined on a server without files. `whyNeeded` tells what keeps SHUTDOWN SAFE from stopping it. */
export function saveCommands(
  snapshots: Saver | undefined,
  startedAt: number,
  shutDown: () => void,
  whyNeeded?: () => string | undefined,
): CommandFamily {
  const required = (): Saver => {
    if (!snapshots) throw IN_MEMORY;
    return snapshots;
  };

  const startOrSchedule = (what: string): Reply => {
    const { isRunning } = required();
    required().start();
    return new Status(`Background ${what} ${isRunning ? 'scheduled' : 'started'}`);
  };

  const shutdown = (_context: Context, args: Args): Later => {
    const options = new Set(args.slice(1).map((arg) => arg.toLowerCase()));
    const isValid = [...options].every((option) => SHUTDOWN_OPTIONS.includes(option));
    if (!isValid || (options.has('save') && options.has('nosave'))) throw SYNTAX_ERROR;
    if (options.has('abort')) throw options.size > 1 ? SYNTAX_ERROR : new ReplyError('No shutdown in progress.');
    const objection = options.has('safe') && !options.has('force') && whyNeeded?.();
    if (objection) throw new ReplyError(`Errors trying to SHUTDOWN: ${objection}`);
    // Success has no reply: the connection closes.
    const stop = (): Promise<Reply> => new Promise(() => setImmediate(shutDown));
    const refuse = (): Reply => new ReplyError('Errors trying to SHUTDOWN. Check logs.');
    const saved = options.has('save') && snapshots ? snapshots.take() : Promise.resolve();
    return Later.of(() => saved.then(stop, options.has('force') ? stop : refuse), UNTIL_SAVED);
  };

  return {
    group: 'server',
    commands: [
      {
        name: 'save',
        summary: 'Takes a snapshot, and answers when it is on the disk. Other clients go on meanwhile.',
        flags: ['admin', 'noscript', 'no_async_loading', 'no_multi'],
        run() {
          const failed = (error: unknown): Reply =>
            new ReplyError(bytesOfText(`cannot take a snapshot: ${messageOf(error)}`));
          const saved = required().take();
          return Later.of(() => saved.then(() => OK, failed), UNTIL_SAVED);
        },
      },
      {
        name: 'bgsave',
        summary: 'Starts a snapshot, or gives up the one in progress.',
        syntax: '[SCHEDULE | CANCEL]',
        flags: ['admin', 'noscript', 'no_async_loading'],
        run(_context, args) {
          const cursor = new ArgumentCursor(args, 1);
          const maySchedule = cursor.accept('schedule');
          const cancels = !maySchedule && cursor.accept('cancel');
          cursor.end();
          if (cancels) return snapshots?.cancel() ? new Status('Background saving cancelled') : NOT_SAVING;
          if (required().isRunning && !maySchedule) throw new ReplyError('Background save already in progress');
          return startOrSchedule('saving');
        },
      },
      {
        name: 'bgrewriteaof',
        summary: 'Starts a snapshot, which is what shortens the log.',
        flags: ['admin', 'noscript', 'no_async_loading'],
        run: () => startOrSchedule('append only file rewriting'),
      },
      {
        name: 'lastsave',
        summary: 'Returns when the last snapshot was finished, or else when the server started, in seconds.',
        flags: ['loading', 'stale', 'fast'],
        categories: ['admin', 'dangerous'],
        run: () => Math.floor((snapshots?.savedAt ?? startedAt) / 1000),
      },
      {
        name: 'shutdown',
        summary: 'Syncs the log and stops the server.',
        syntax: '[NOSAVE | SAVE] [NOW] [FORCE] [SAFE] [ABORT]',
        flags: ['admin', 'noscript', 'loading', 'stale', 'no_multi', 'allow_busy'],
        run: shutdown,
      },
    ],
  };
}
