// Defaults, then a file, then variables, then flags.

import path from 'node:path';
import type { ConfigFile } from './config.js';
import { type Flag, readFlags } from './sources/flags.js';
import { type Outcome, Reading } from './sources/reading.js';
import { CONFIG_VARIABLE, readVariables, type Variables } from './sources/variables.js';

export interface Loaded extends Outcome {
  readonly configFile: ConfigFile | undefined;
}

export interface LoadOptions {
  /** The flags that the caller reads itself. */
  readonly ownFlags?: readonly string[];
  /** Checks an item of `user`, whose language is not known down here. */
  readonly faultInUser?: (line: string) => string | undefined;
}

/** Throws a StartError with every problem in every source. */
export async function loadSettings(
  flags: readonly Flag[],
  variables: Variables,
  { ownFlags = [], faultInUser }: LoadOptions = {},
): Promise<Loaded> {
  const reading = new Reading(faultInUser);
  const named = flags.filter(({ name }) => name === 'config').flatMap(({ values }) => (values[0] ? values : ['']));
  if (named.includes('')) reading.fail('--config needs a value: FILE');
  else if (named.length > 1) reading.fail('--config takes one file, which may include others');
  const file = named.length > 0 ? named[0] : variables[CONFIG_VARIABLE];

  // Most starts have no file, and need no parser.
  if (file) (await import('./sources/files.js')).readConfigFile(reading, file);
  readVariables(reading, variables);
  readFlags(reading, flags, ['config', ...ownFlags]);
  const outcome = reading.finish();
  if (!file) return { ...outcome, configFile: undefined };
  const { RewritableFile } = await import('./rewrite.js');
  return { ...outcome, configFile: new RewritableFile(path.resolve(file), outcome.settings) };
}
