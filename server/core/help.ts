import { type Reply, Status } from '../protocol/reply.js';
import type { Command, CommandSpec } from './command.js';

function helpOf(container: Command): Reply {
  const entry = (usage: string, summary: string): string[] => [usage.trim(), `    ${summary}`];
  const lines = [
    `${container.name.toUpperCase()} <subcommand> [<arg> ...]. Subcommands are:`,
    ...(container.run ? entry('(no subcommand)', container.spec.summary) : []),
    ...[...(container.subcommands?.values() ?? [])].flatMap(({ syntax, spec: { name, summary } }) =>
      entry(`${name.toUpperCase()} ${syntax}`, summary),
    ),
  ];
  return lines.map((line) => new Status(line));
}

/** Goes last in a command's `subcommands`, and describes them all from their syntax and summaries. */
export const HELP_SUBCOMMAND: CommandSpec = {
  name: 'help',
  summary: 'Lists the subcommands.',
  flags: ['loading', 'stale'],
  run({ commands }, [name]) {
    const container = commands.get(name);
    if (!container) throw new Error(`${name} is not in the command table`);
    return helpOf(container);
  },
};

/** A command that only holds subcommands, to which HELP is added. */
export function containerOf(name: string, summary: string, subcommands: readonly CommandSpec[]): CommandSpec {
  return { name, summary, flags: [], subcommands: [...subcommands, HELP_SUBCOMMAND] };
}
