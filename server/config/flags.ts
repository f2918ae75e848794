import { parseArgs } from 'node:util';
import { nameOf, PARAMETERS } from './parameters.js';
import { parseSettings, type Settings, StartError } from './settings.js';

export function settingsFromFlags(argv: readonly string[]): Settings {
  const options = Object.fromEntries(
    PARAMETERS.map(({ name, placeholder }) => [
      name,
      { type: placeholder ? ('string' as const) : ('boolean' as const) },
    ]),
  );
  const input: Record<string, unknown> = {};
  for (const token of parseArgs({ args: [...argv], options, strict: false, tokens: true }).tokens) {
    if (token.kind === 'option-terminator') continue;
    if (token.kind === 'positional') throw new StartError(`unexpected argument ${JSON.stringify(token.value)}`);
    const flag = PARAMETERS.find(({ name }) => name === token.name);
    if (!flag) throw new StartError(`unknown flag ${JSON.stringify(token.rawName)}`);
    const isMissing = token.value === undefined || (!token.inlineValue && token.value.startsWith('--'));
    if (flag.placeholder && isMissing) throw new StartError(`--${flag.name} needs a value: ${flag.placeholder}`);
    input[flag.key] = token.value === undefined ? true : flag.valueOfText(token.value);
  }
  return parseSettings(input, (key) => `--${nameOf(key)}`);
}

/** Rows of usage and description. */
export function describeFlags(): [string, string][] {
  return PARAMETERS.map((parameter) => {
    const { name, placeholder, description, defaultValue: fallback } = parameter;
    return [
      `--${name} ${placeholder ?? ''}`.trim(),
      fallback ? `${description} (default ${parameter.spell(fallback)})` : description,
    ];
  });
}
