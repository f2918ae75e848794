// The watch protocol on RESP. WebSocket requests arrive as these commands too.

import type { Client } from '../../core/client.js';
import type { CommandFamily, CommandSpec } from '../../core/command.js';
import { keyAt } from '../../core/key-specs.js';
import { type Args, ArgumentCursor } from '../../protocol/arguments.js';
import { parseInteger } from '../../protocol/numbers.js';
import { ReplyError } from '../../protocol/reply.js';
import type { Bytes } from '../../structures/bytes.js';
import { coversPosition, epochOf } from '../epochs.js';
import type { WatchHub } from '../hub.js';
import { type Dialect, watchingMessage } from '../messages.js';

const DIFFS: Dialect = { kind: 'diffs', takesNested: false };
const NESTED_DIFFS: Dialect = { kind: 'diffs', takesNested: true };

/** A watch belongs to the connection and to no commit, so it takes effect at once, also after MULTI. */
export const WATCH_TRAITS = {
  flags: ['noscript', 'loading', 'stale'],
  inMulti: 'runs',
  onlyWatches: true,
  shows: 'watch',
} as const satisfies Partial<CommandSpec>;

interface Resume {
  readonly epoch: Bytes;
  readonly version: number;
}

export function diffCommands(hub: WatchHub): CommandFamily {
  const watch = (client: Client, args: Args, resume?: Resume, dialect = DIFFS): Bytes => {
    const { view, isNew } = hub.watch(client, hub.admit(client, args), dialect);
    const { version } = client.context.store;
    // A client that was watching already has had updates since the position that it names.
    const { user } = client;
    const isValid = resume && resume.version <= version && coversPosition(resume.epoch, view, user, resume.version);
    const epoch = isValid ? resume.epoch : epochOf(view, user, version);
    const since = isValid && isNew && view.mayReplay(user, resume.version) ? resume.version : undefined;
    return watchingMessage(view, { epoch, version, since }, dialect);
  };
  const traits = { ...WATCH_TRAITS, whileSubscribed: true };

  return {
    group: 'watch',
    commands: [
      {
        ...traits,
        name: 'querywatch',
        summary: 'Returns the result of a read, and from then on sends what changes in it.',
        syntax: '[NESTED] [RESUME epoch version] command [arg [arg ...]]',
        watchedQuery(args) {
          const resumeAt = args[1].toLowerCase() === 'nested' ? 2 : 1;
          return args.slice(args[resumeAt]?.toLowerCase() === 'resume' ? resumeAt + 3 : resumeAt);
        },
        run({ client }, args) {
          const cursor = new ArgumentCursor(args, 1);
          const dialect = cursor.accept('nested') ? NESTED_DIFFS : DIFFS;
          const resume = cursor.accept('resume') ? parseResume(cursor) : undefined;
          return watch(client, cursor.rest(), resume, dialect);
        },
      },
      {
        ...traits,
        name: 'getwatch',
        summary: 'Short for QUERYWATCH GET.',
        syntax: 'key',
        keys: [keyAt(1, 'RO', 'access')],
        run: ({ client }, args) => watch(client, args.with(0, 'GET')),
      },
      {
        ...traits,
        name: 'zrangewatch',
        summary: 'Short for QUERYWATCH ZRANGE.',
        syntax: 'key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]',
        keys: [keyAt(1, 'RO', 'access')],
        run: ({ client }, args) => watch(client, args.with(0, 'ZRANGE')),
      },
      {
        ...traits,
        name: 'queryunwatch',
        letsGo: true,
        shows: 'nothing',
        summary: 'Ends a watch.',
        syntax: 'view',
        run: ({ client }, [, viewId]) => Number(hub.unwatch(client, DIFFS, viewId)),
      },
    ],
  };
}

function parseResume(cursor: ArgumentCursor): Resume {
  return { epoch: cursor.next(), version: parseInteger(cursor.next(), new ReplyError('version is not an integer')) };
}
