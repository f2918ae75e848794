// `tidewatch config`. It takes every flag of the server, so it reads its arguments as the server does.

import { MASK, PARAMETERS } from '../config/parameters.js';
import { CONF_FORMAT } from '../config/sources/conf-format.js';
import { splitFlags } from '../config/sources/flags.js';
import { changeOfDirective } from '../config/sources/format.js';
import { JSON_FORMAT } from '../config/sources/json-format.js';
import { settingsOfProcess } from './settings.js';
import { CONFIG_ROW, helpSection } from './settings-help.js';
import { UsageError } from './subcommand.js';
import { printable } from './text.js';

const HELP = `Usage: tidewatch config [flags]

Checks the file, the TIDEWATCH_* variables and the flags as the server would, and prints the
settings that result, in a form that --config reads. Any flag of the server may be given.

${helpSection('Flags', [
  CONFIG_ROW,
  ['--format json|conf', 'The syntax to print (default json)'],
  ['--show-secrets', 'Print passwords and keys, which are otherwise masked'],
  ['--help', 'Show this text'],
])}`;

export async function printConfig(argv: readonly string[]): Promise<void> {
  if (argv.includes('--help') || argv.includes('-h')) return console.log(HELP);
  const flags = splitFlags(argv);
  const ownFlag = (own: string): string | undefined => flags.findLast(({ name }) => name === own)?.values.join(' ');
  const format = [JSON_FORMAT, CONF_FORMAT].find(({ name }) => name === (ownFlag('format')?.toLowerCase() ?? 'json'));
  if (!format) throw new UsageError('--format must be json or conf');
  if (ownFlag('show-secrets')) throw new UsageError('--show-secrets takes no value');
  const masks = ownFlag('show-secrets') === undefined;

  const { settings, warnings } = await settingsOfProcess(flags, ['format', 'show-secrets']);
  const values: Readonly<Record<string, unknown>> = settings;
  const changes = PARAMETERS.map((parameter) => {
    const value = values[parameter.key];
    return { parameter, value: masks && parameter.isSecret && parameter.textOf(value) !== '' ? MASK : value };
  });
  const tuning = Object.entries(settings.redisTuning).map(([name, value]) => changeOfDirective(name, value));
  for (const warning of warnings) console.error(`tidewatch: ${printable(warning)}`);
  process.stdout.write(format.edit(format.empty, [...changes, ...tuning]));
}
