import type { z } from 'zod';
import { PARAMETERS } from './parameters.js';
import { settingsSchema } from './schema/index.js';

export { settingsSchema };

type SchemaInput = z.input<typeof settingsSchema>;
type OrYesNo<T> = true extends T ? T | 'yes' | 'no' : T;

export type SettingsInput = { [K in keyof SchemaInput]: OrYesNo<SchemaInput[K]> };
export type Settings = z.output<typeof settingsSchema>;

/** The server cannot start, for a reason that its user can mend. The message has one line for each. */
export class StartError extends Error {
  override readonly name = 'StartError';
}

/** `nameOf` spells a setting as the user did, such as `--http-port` for `httpPort`. */
export function parseSettings(given: Readonly<Record<string, unknown>>, nameOf = (key: string) => key): Settings {
  const input = { ...given };
  for (const parameter of PARAMETERS) {
    const value = input[parameter.key];
    if (typeof value === 'string') input[parameter.key] = parameter.valueOfText(value);
  }
  const parsed = settingsSchema.safeParse(input);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map((issue) => {
    if (issue.code === 'unrecognized_keys') return `unknown option ${issue.keys.map(nameOf).join(', ')}`;
    const key = String(issue.path[0]);
    const isSecret = PARAMETERS.some((parameter) => parameter.key === key && parameter.isSecret);
    return `${nameOf(key)} ${issue.message}${isSecret ? '' : `, not ${JSON.stringify(input[key])}`}`;
  });
  throw new StartError(problems.join('; '));
}
