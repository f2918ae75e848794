import type { Command } from '../server/core/command.js';
import { CommandTable } from '../server/core/command-table.js';
import { createServer } from '../server/index.js';

/**
 * Every command and subcommand of a single server, by name. A server does not expose its table, and its parts add their
 * commands as they start, so this listens while one starts.
 */
export async function builtInCommands(): Promise<Command[]> {
  const commands: Command[] = [];
  const { add } = CommandTable.prototype;
  CommandTable.prototype.add = function (this: CommandTable, family) {
    const added = add.call(this, family);
    commands.push(...added);
    return added;
  };
  try {
    await (await createServer({ port: false, httpPort: false })).close();
  } finally {
    CommandTable.prototype.add = add;
  }
  return commands.flatMap((command) => command.withSubcommands).sort((a, b) => (a.name < b.name ? -1 : 1));
}
