import { parseArgs } from 'node:util';
import type { z } from 'zod';
import { parseSettings, type Settings, StartError, settingsSchema } from './settings.js';

interface Flag {
  readonly key: string;
  readonly name: string;
  /** A flag without one is a switch. */
  readonly placeholder: string | undefined;
  readonly description: string;
  readonly schema: z.ZodType;
}

const nameOf = (key: string): string => key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

const FLAGS: readonly Flag[] = Object.entries(settingsSchema.shape).map(([key, schema]) => {
  const { placeholder, description = '' } = schema.meta() ?? {};
  return { key, name: nameOf(key), placeholder: placeholder ? String(placeholder) : undefined, description, schema };
});

export function settingsFromFlags(argv: readonly string[]): Settings {
  const options = Object.fromEntries(
    FLAGS.map(({ name, placeholder }) => [name, { type: placeholder ? ('string' as const) : ('boolean' as const) }]),
  );
  const input: Record<string, unknown> = {};
  for (const token of parseArgs({ args: [...argv], options, strict: false, tokens: true }).tokens) {
    if (token.kind === 'option-terminator') continue;
    if (token.kind === 'positional') throw new StartError(`unexpected argument ${JSON.stringify(token.value)}`);
    const flag = FLAGS.find(({ name }) => name === token.name);
    if (!flag) throw new StartError(`unknown flag ${JSON.stringify(token.rawName)}`);
    const isMissing = token.value === undefined || (!token.inlineValue && token.value.startsWith('--'));
    if (flag.placeholder && isMissing) throw new StartError(`--${flag.name} needs a value: ${flag.placeholder}`);
    input[flag.key] = token.value === undefined ? true : typedValue(flag, token.value);
  }
  return parseSettings(input, (key) => `--${nameOf(key)}`);
}

/** A flag's value is text. It stands for a number or a boolean only where the setting takes no such text. */
function typedValue({ schema, placeholder }: Flag, text: string): unknown {
  if (schema.safeParse(text).success) return text;
  if (!placeholder && (text === 'true' || text === 'false')) return text === 'true';
  return /^-?\d+$/.test(text) ? Number(text) : text;
}

/** Rows of usage and description. */
export function describeFlags(): [string, string][] {
  return FLAGS.map(({ name, placeholder, description, schema }) => {
    const fallback = schema.parse(undefined);
    return [`--${name} ${placeholder ?? ''}`.trim(), fallback ? `${description} (default ${fallback})` : description];
  });
}
