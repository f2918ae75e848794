import { meaningOf, suggestionFor } from '../names.js';
import type { Reading } from './reading.js';

export type Variables = Readonly<Record<string, string | undefined>>;

const PREFIX = 'TIDEWATCH_';
export const CONFIG_VARIABLE = `${PREFIX}CONFIG`;

export function variableOf(name: string): string {
  return PREFIX + name.toUpperCase().replaceAll('-', '_');
}

/** Kubernetes describes each service to every pod in variables, and one named `tidewatch…` gets our prefix. */
function isServiceLink(name: string, value: string): boolean {
  if (name.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value)) return true;
  return /_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_(PROTO|PORT|ADDR))?$/.test(name);
}

export function readVariables(reading: Reading, variables: Variables): void {
  for (const [label, raw = ''] of Object.entries(variables)) {
    // An env file with Windows line ends leaves this behind.
    const value = raw.replace(/\r$/, '');
    // Templates and compose files leave a variable empty to mean that it is not set.
    if (!label.startsWith(PREFIX) || value === '' || isServiceLink(label, value)) continue;
    if (label === CONFIG_VARIABLE) continue;
    const name = label.slice(PREFIX.length);
    const meaning = meaningOf(name);
    if (meaning) {
      reading.take(meaning, value, { source: 'variable', label });
      continue;
    }
    const suggestion = suggestionFor(name, ['config']);
    if (suggestion) reading.fail(`unknown variable ${label}; did you mean ${variableOf(suggestion)}?`);
    // Others share the environment, and may have their own use for a name such as TIDEWATCH_IMAGE_TAG.
    else reading.warn(`ignoring ${label}, which names no setting`);
  }
}
