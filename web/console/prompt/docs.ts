// Help and completion, from the server's own command table.

import type { Value } from 'tidewatch/client';
import { fieldsOf } from '../kit/replies.js';
import { type Poll, usePoll } from '../kit/use-poll.js';

export interface CommandDoc {
  /** In upper case. A subcommand's is two words. */
  readonly name: string;
  readonly summary: string;
  readonly syntax: string;
  readonly group: string;
  readonly isWatchable: boolean;
}

export interface Completion {
  /** The whole line, once it is chosen. */
  readonly line: string;
  readonly label: string;
  readonly summary?: string;
}

const NO_DOCS: readonly CommandDoc[] = [];

function parseDocs(reply: Value | undefined): CommandDoc[] {
  return [...fieldsOf(reply)].flatMap(([name, entry]) => {
    const fields = fieldsOf(entry);
    const text = (field: string): string => String(fields.get(field) ?? '');
    const doc = {
      name: name.replace('|', ' ').toUpperCase(),
      summary: text('summary'),
      syntax: text('syntax'),
      group: text('group'),
      isWatchable: !text('watchable').startsWith('no'),
    };
    return [doc, ...parseDocs(fields.get('subcommands'))];
  });
}

const DOCS_POLL: Poll<CommandDoc[]> = {
  read: async (client) => parseDocs(await client.command('COMMAND', 'DOCS')).sort((a, b) => (a.name < b.name ? -1 : 1)),
  intervalMs: 10_000,
  isFinal: () => true,
};

/** Empty until they are read, and for a user who may not read them. */
export function useDocs(): readonly CommandDoc[] {
  return usePoll(DOCS_POLL).value ?? NO_DOCS;
}

const normalized = (line: string): string => line.trimStart().replace(/\s+/g, ' ').toUpperCase();

/** The command that a line starts with. */
export function docOf(docs: readonly CommandDoc[], line: string): CommandDoc | undefined {
  const start = `${normalized(line)} `;
  return docs.findLast(({ name }) => start.startsWith(`${name} `));
}

/** Names of commands or, after one, the keywords in its syntax. */
export function completionsOf(docs: readonly CommandDoc[], line: string): Completion[] {
  const [, help = '', rest] = /^(\s*help\s+)?(.*)$/is.exec(line) ?? ['', '', ''];
  const typed = normalized(rest);
  if (typed === '') return [];
  const commands = docs.filter(({ name }) => name.startsWith(typed) && name.includes(' ') === typed.includes(' '));
  if (commands.length > 0) {
    return commands.map(({ name, summary }) => ({ line: `${help}${name} `, label: name, summary }));
  }
  const doc = docOf(docs, line);
  const last = typed.slice(typed.lastIndexOf(' ') + 1);
  if (!doc || last === '' || typed === doc.name) return [];
  // What stands where the syntax has a plain value, such as the key, is no keyword.
  const valueCount = /^(?:[a-z][\w-]* )*/.exec(`${doc.syntax} `)?.[0].match(/ /g)?.length ?? 0;
  if (typed.slice(doc.name.length + 1).split(' ').length <= valueCount) return [];
  return [...new Set(doc.syntax.match(/\b[A-Z][A-Z\d_-]+\b/g))]
    .filter((keyword) => keyword.startsWith(last))
    .map((keyword) => ({ line: `${line.slice(0, -last.length)}${keyword} `, label: keyword }));
}

/** The answer to `help`, `help command` and `help @group`. */
export function helpOn(docs: readonly CommandDoc[], topic: string): string {
  if (docs.length === 0) throw new Error('There is no help, because COMMAND DOCS could not be read.');
  const name = normalized(topic);
  if (name === '') {
    const groups = [...new Set(docs.map(({ group }) => `@${group}`))].sort().join(' ');
    return `help <command>  describes a command\nhelp @<group>   describes a group\nclear           empties this page\n\n${groups}`;
  }
  const found = docs.filter((doc) => `${doc.name} `.startsWith(`${name} `) || `@${doc.group.toUpperCase()}` === name);
  if (found.length === 0) throw new Error(`There is no command or group "${topic}".`);
  return found
    .map((doc) => `${doc.name} ${doc.syntax}\n  ${doc.summary}${doc.isWatchable ? ' Can be watched.' : ''}`)
    .join('\n\n');
}
