// The tables at the end of docs/configuration.md. What stands before them is written by hand.

import { readFile } from 'node:fs/promises';
import { PARAMETERS, type Parameter } from '../server/config/parameters.js';

export const CONFIGURATION_FILE = new URL('../docs/configuration.md', import.meta.url);
const MARKER = '<!-- `npm run docs` makes the rest of this page from server/config/schema/. -->';

function rowOf(parameter: Parameter): string {
  const { name, placeholder = 'yes|no', description, defaultValue, isMutable } = parameter;
  const fallback = parameter.spell(defaultValue);
  const cells = [`\`${name} ${placeholder}\``, fallback && `\`${fallback}\``, description, isMutable ? 'yes' : ''];
  return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
}

export async function configurationPage(): Promise<string> {
  const [prose] = (await readFile(CONFIGURATION_FILE, 'utf8')).split(MARKER);
  const sections = [...new Set(PARAMETERS.map(({ topic }) => topic))].map((name) => {
    const rows = PARAMETERS.filter(({ topic }) => topic === name).map(rowOf);
    return [
      `### ${name} settings`,
      '',
      '| setting | default | meaning | `CONFIG SET` |',
      '|---|---|---|---|',
      ...rows,
    ].join('\n');
  });
  return `${prose}${[MARKER, ...sections].join('\n\n')}\n`;
}
