import type { z } from 'zod';
import { MEANINGS, suggestionFor } from './names.js';
import { nameOf, PARAMETERS } from './parameters.js';
import { RedisDirective } from './redis/directive.js';
import { settingsSchema } from './schema/index.js';
import { clusterConflictOf } from './schema/replication.js';
import { StartError } from './start-error.js';

export { StartError, settingsSchema };

type SchemaInput = z.input<typeof settingsSchema>;
type OrYesNo<T> = true extends T ? T | 'yes' | 'no' : T;

export type SettingsInput = { [K in keyof SchemaInput]: OrYesNo<SchemaInput[K]> };
export type Settings = z.output<typeof settingsSchema>;

const BY_KEY = new Map(PARAMETERS.map((parameter) => [parameter.key, parameter]));

function describeUnknown(key: string): string {
  const name = suggestionFor(nameOf(key), []);
  const meant = PARAMETERS.find((parameter) => parameter.name === name);
  return `unknown option ${key}${meant ? `; did you mean ${meant.key}?` : ''}`;
}

const SECRET_DEFAULTS = Object.fromEntries(
  PARAMETERS.filter(({ isSecret }) => isSecret).map(({ key, defaultValue }) => [key, defaultValue]),
);

/** With each secret at its default, as if it had not been given. */
export function withoutSecrets(settings: Settings): Settings {
  return { ...settings, ...SECRET_DEFAULTS };
}

function checkTuning(given: unknown): { value: unknown } | { problem: string } {
  const { data } = settingsSchema.shape.redisTuning.safeParse(given);
  if (!data) return { problem: 'must be an object of texts' };
  const value: Record<string, string> = {};
  for (const [name, text] of Object.entries(data)) {
    const directive = MEANINGS.get(name);
    if (!(directive instanceof RedisDirective && directive.row.isKept)) return { problem: `cannot hold ${name}` };
    const parsed = directive.parse(text);
    if (typeof parsed !== 'string') return { problem: `has a wrong ${name}: ${parsed.objection}` };
    if (!directive.canKeep(parsed)) return { problem: `has a ${name} that cannot be honoured: ${directive.row.fact}` };
    if (parsed !== directive.row.initial) value[directive.name] = parsed;
  }
  return { value };
}

/** Checks settings by their keys, and fills in the defaults. */
export function parseSettings(given: Readonly<Record<string, unknown>>): Settings {
  const input: Record<string, unknown> = {};
  const problems: string[] = [];
  for (const [key, value] of Object.entries(given)) {
    const checked = key === 'redisTuning' ? checkTuning(value) : BY_KEY.get(key)?.check(value);
    if (!checked) problems.push(describeUnknown(key));
    else if ('problem' in checked) problems.push(`${key} ${checked.problem}`);
    else input[key] = checked.value;
  }
  if (problems.length > 0) throw new StartError(problems);
  // It runs once or twice, so compiling a parser would only delay the start.
  const settings = withoutZeroPorts(settingsSchema.parse(input, { jitless: true }));
  const conflict = clusterConflictOf(settings);
  if (conflict) throw new StartError(`${conflict.name} ${conflict.reason}`);
  return settings;
}

/** To Node a port of 0 is any free one, and to Redis it is none. Where TLS is concerned, Redis's is the safe reading. */
function withoutZeroPorts(settings: Settings): Settings {
  const tlsPort = settings.tlsPort || false;
  const port = settings.port === 0 ? tlsPort === false && 'auto' : settings.port;
  return { ...settings, port, tlsPort, httpPort: settings.httpPort === 0 ? 'auto' : settings.httpPort };
}
