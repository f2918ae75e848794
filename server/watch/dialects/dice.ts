// `<COMMAND>.WATCH` and `<COMMAND>.UNWATCH`, as DiceDB's SDKs speak them.

import { Command, type CommandSpec } from '../../core/command.js';
import type { CommandFinder, CommandTable } from '../../core/command-table.js';
import { OK } from '../../protocol/reply.js';
import type { WatchHub } from '../hub.js';
import { diceMessage } from '../messages.js';
import { WATCH_TRAITS } from './diffs.js';

const DICE = { kind: 'dice' } as const;
const NAME = /^(.{1,64})\.(watch|unwatch)$/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
/** The SDK of DiceDB 0.1.0 adds a UUID to these, to tell which request a reply answers. */
const LABELLED = ['get', 'zrange', 'pfcount'];

export function diceCommands(hub: WatchHub, table: CommandTable): CommandFinder {
  const made = new Map<string, Command>();
  return (name) => {
    const [, queryName, verb] = NAME.exec(name) ?? [];
    if (!queryName || !table.get(queryName)) return undefined;
    const command =
      made.get(name) ?? new Command(verb === 'watch' ? watch(hub, queryName) : unwatch(hub, name), 'watch');
    made.set(name, command);
    return command;
  };
}

function watch(hub: WatchHub, queryName: string): CommandSpec {
  return {
    ...WATCH_TRAITS,
    name: `${queryName}.watch`,
    summary: 'Returns the result of a read, and sends it whole after each change.',
    syntax: '[arg [arg ...]]',
    run({ client }, [, ...rest]) {
      const hasLabel = LABELLED.includes(queryName) && rest.length > 1 && UUID.test(rest[rest.length - 1]);
      const label = hasLabel ? rest.pop() : undefined;
      return diceMessage(hub.watch(client, hub.admit(client, [queryName].concat(rest)), DICE).view, label);
    },
  };
}

function unwatch(hub: WatchHub, name: string): CommandSpec {
  return {
    ...WATCH_TRAITS,
    letsGo: true,
    name,
    summary: 'Ends a watch.',
    shows: 'nothing',
    syntax: 'view',
    run({ client }, [, viewId]) {
      hub.unwatch(client, DICE, viewId);
      return OK;
    },
  };
}
