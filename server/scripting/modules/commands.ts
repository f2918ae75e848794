import type { Logger } from 'pino';
import { messageOf } from '../../../common/errors.js';
import type { CommandFamily, CommandFlag } from '../../core/command.js';
import type { Context } from '../../core/context.js';
import { Later } from '../../core/deferred.js';
import { containerOf } from '../../core/help.js';
import type { Args } from '../../protocol/arguments.js';
import { mapOf, OK, type Reply, ReplyError } from '../../protocol/reply.js';
import { bytesOfText, textOfBytes } from '../../structures/bytes.js';
import type { ModuleHost } from './host.js';

const CHANGE_FLAGS: readonly CommandFlag[] = ['admin', 'noscript', 'no_async_loading'];
const LOADING_IS_OFF = new ReplyError('MODULE LOAD is off: start the server with module-dir to turn it on');
const NO_SUCH_MODULE = new ReplyError('Error unloading module: no such module with that name');
const IN_TRANSACTION = new ReplyError('modules cannot be loaded or unloaded inside a transaction');
/** Clients look for these names before they use JSON and search. The version is that of Redis 8.0.2's modules. */
const BUILT_IN = ['ReJSON', 'search'].map((name) => ({ name, version: 80002, path: '', args: [] }));

function load(host: ModuleHost, logger: Logger, { settings, client }: Context, request: Args): Later {
  const { moduleDir } = settings;
  if (moduleDir === undefined) throw LOADING_IS_OFF;
  if (client.multi) throw IN_TRANSACTION;
  const [path, ...args] = request.slice(2).map(textOfBytes);
  const attempt = async (): Promise<Reply> => {
    try {
      await host.load(path, args, await (await import('./files.js')).fileInside(moduleDir, path));
      return OK;
    } catch (error) {
      logger.warn({ err: error }, 'MODULE LOAD failed');
      return new ReplyError(bytesOfText(`Error loading the extension: ${messageOf(error)}`));
    }
  };
  return Later.of(attempt, { timeoutReply: new ReplyError('the wait was ended, and the load goes on') });
}

function list(host: ModuleHost): Reply {
  return [...host.list, ...BUILT_IN].map(({ name, version, path, args }) =>
    mapOf({ name: bytesOfText(name), ver: version, path: bytesOfText(path), args: args.map(bytesOfText) }),
  );
}

export function moduleCommands(host: ModuleHost, logger: Logger): CommandFamily {
  return {
    group: 'server',
    commands: [
      containerOf('module', 'Adds and removes commands of your own.', [
        {
          name: 'load',
          summary: 'Loads a module from a file inside module-dir.',
          syntax: 'path [arg [arg ...]]',
          flags: CHANGE_FLAGS,
          run: (context, args) => load(host, logger, context, args),
        },
        {
          name: 'list',
          summary: 'Lists the loaded modules, and then the built-in ReJSON and search.',
          flags: ['admin', 'noscript'],
          run: () => list(host),
        },
        {
          name: 'unload',
          summary: "Removes a module's commands. Its data is kept.",
          syntax: 'name',
          flags: CHANGE_FLAGS,
          run({ client }, [, , name]) {
            if (client.multi) throw IN_TRANSACTION;
            if (!host.unload(textOfBytes(name))) throw NO_SUCH_MODULE;
            return OK;
          },
        },
      ]),
    ],
  };
}
