// What `proxy` and `verify` have in common: they name servers that need not be Tidewatch.

import { readTextFile } from '../config/text-file.js';
import { type Endpoint, endpointOf } from '../migration/peer/endpoint.js';
import { type Flag, type Invocation, UsageError } from './subcommand.js';

/** A timer cannot wait much longer. */
const SECONDS_MAX = 1_000_000;

export const URL_HELP = [
  'A URL is redis://HOST:PORT, or rediss: for TLS, with USER:PASSWORD@ or :PASSWORD@ before the host.',
  'env:NAME takes it from that variable, which keeps a password out of the list of processes.',
];

export const CA_FLAG: Flag = { placeholder: 'FILE', description: "Trust these authorities in place of Node's own" };

/** `label` is what the user calls it. */
export function endpointIn({ flags }: Invocation, label: string, given: string | undefined): Endpoint {
  if (given === undefined) throw new UsageError(`${label} is missing`);
  const url = given.startsWith('env:') ? process.env[given.slice('env:'.length)] : given;
  if (!url) throw new UsageError(`${label} names a variable that is not set`);
  const caFile = flags.get('tls-ca-cert-file');
  const ca = caFile === undefined ? undefined : readTextFile(caFile).text;
  try {
    return endpointOf(url, ca);
  } catch (error) {
    throw error instanceof TypeError ? new UsageError(`${label} ${error.message}`) : error;
  }
}

export function numberIn(
  { flags }: Invocation,
  name: string,
  kind: 'number' | 'whole number',
  max: number,
): number | undefined {
  const text = flags.get(name);
  if (text === undefined) return undefined;
  const isSound = (kind === 'number' ? /^\d*\.?\d+$/ : /^\d+$/).test(text) && Number(text) <= max;
  if (!isSound) throw new UsageError(`--${name} must be a ${kind} from 0 to ${max}`);
  return Number(text);
}

/** For a flag that is given in seconds. */
export function millisecondsIn(invocation: Invocation, name: string, defaultSeconds: number): number {
  return 1000 * (numberIn(invocation, name, 'number', SECONDS_MAX) ?? defaultSeconds);
}
