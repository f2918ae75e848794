// Every generator of generators/*.ts, and the way to draw commands from them. Nothing here needs Redis.
//
// A family's file exports `generators`, keyed by the command table's names (`object|encoding` for a subcommand). Each
// is a function from the vocabulary to the arguments after the name, in arrays nested at will, or an object with:
//
//   draw       that function
//   weight     how often it is drawn, against 1 for others
//   fills      true if it creates data: it then also runs ahead of, and among, other families' commands
//   skip       (args) => true for a request never to be sent, such as one that allocates 512 MB. args[0] is the name
//   onlyRefused  true if `skip` leaves no sound request, so that a test elsewhere has to send one
//   expires    true if it takes a lifetime: no mutation may then leave it a short one
//   hasOwnErrorsOnValkey  true if Valkey words its errors otherwise than Redis: only sound requests are sent there
//   prelude    (args) => commands to send just before it
//   followUp   (args) => commands that make both servers' data equal again after a random write
//   normalize  a list of (frame, args) => frame, applied to both replies (see compare.ts)
//   agree      (ours, theirs, args) => boolean, in place of equality
//   servers    the reference servers that have the command, if not all do. With ['valkey-9.1'] it is compared with
//              Valkey. With [] it is newer than any of them, and feeds only the tests that need no other server
//   forms      [{ servers, draw }], for further options of the command that only those servers have
//
// It may also export `dumpers`: for a name that TYPE gives, (key) => the commands that read all of such a value.
// Commands with the `blocking` flag are only ever sent inside a transaction, where they cannot wait.

import { commandFamilies } from '../../server/commands/index.js';
import { CommandTable } from '../../server/core/command-table.js';
import { bareEngine } from '../support/engine.js';
import { REFERENCE_SERVERS } from '../support/reference-servers.js';

const table = new CommandTable();
// Redis cannot judge these, which have seeded tests of their own.
const OWN_GROUPS = ['sketch', 'reference', 'eviction', 'search'];
for (const family of commandFamilies(bareEngine())) if (!OWN_GROUPS.includes(family.group)) table.add(family);

/** The command table by name, with subcommands in place of their containers. */
export const COMMANDS = new Map(
  table.all.flatMap((command) => [...(command.subcommands?.values() ?? [command])]).map((each) => [each.name, each]),
);

export const GENERATORS = new Map();
export const DUMPERS = new Map();

for (const [file, module] of Object.entries(import.meta.glob('./generators/*.ts', { eager: true }))) {
  const family = /([^/]+)\.ts$/.exec(file)[1];
  for (const [name, entry] of Object.entries(module.generators ?? {})) {
    if (GENERATORS.has(name)) throw new Error(`${name} has two generators`);
    const fields = typeof entry === 'function' ? { draw: entry } : entry;
    const forms = [{ servers: fields.servers, draw: fields.draw }, ...(fields.forms ?? [])];
    const strangers = forms.flatMap(({ servers = [] }) => servers).filter((server) => !(server in REFERENCE_SERVERS));
    if (strangers.length > 0) throw new Error(`the generator of ${name} names the unknown server ${strangers[0]}`);
    GENERATORS.set(name, { name, family, command: COMMANDS.get(name), weight: 1, ...fields, forms });
  }
  for (const [type, dumper] of Object.entries(module.dumpers ?? {})) DUMPERS.set(type, dumper);
}

export const COMMAND_NAMES = [...GENERATORS.keys()];

const isKnownTo = (server, { servers }) => !servers || servers.includes(server);

/** A scope `{ server, notOn }` has the forms that `server` knows and `notOn` does not. Either may be left out. */
function formsIn(name, { server, notOn } = {}) {
  const isInScope = (form) => (!server || isKnownTo(server, form)) && !(notOn && isKnownTo(notOn, form));
  return GENERATORS.get(name).forms.filter(isInScope);
}

export const namesIn = (scope) => COMMAND_NAMES.filter((name) => formsIn(name, scope).length > 0);
export const familiesIn = (scope) => [...new Set(namesIn(scope).map((name) => GENERATORS.get(name).family))];
export const FAMILIES = familiesIn();

/** The generator of the command that a request names, if it has one. */
export function generatorOf(args) {
  return GENERATORS.get(table.find(args).name);
}

const DRAWS_MAX = 1000;

/** A request for the named command, as an array of strings. `words` comes from `vocabulary`. */
export function drawCommand(name, words, scope) {
  const { skip } = GENERATORS.get(name);
  const forms = formsIn(name, scope);
  for (let attempt = 0; attempt < DRAWS_MAX; attempt++) {
    const { draw } = forms.length > 1 ? words.pick(forms) : forms[0];
    const args = [name.toUpperCase().split('|'), draw(words)].flat(Infinity).map(String);
    if (!skip?.(args)) return args;
  }
  throw new Error(`the generator of ${name} skips all that it draws`);
}

/** One of `names`, by the weights of their generators. */
export function drawName(names, words) {
  const weightOf = (name) => GENERATORS.get(name).weight;
  let left = words.next() * names.reduce((sum, name) => sum + weightOf(name), 0);
  for (const name of names) {
    left -= weightOf(name);
    if (left < 0) return name;
  }
  return names.at(-1);
}
