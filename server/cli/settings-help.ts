import { PARAMETERS, type Parameter } from '../config/parameters.js';

const COLUMNS = 100;
const USAGE_COLUMNS = 36;

export type HelpRow = readonly [usage: string, description: string];

export const CONFIG_ROW: HelpRow = ['--config FILE', 'Read settings from a file in JSON or redis.conf syntax'];

/** Under a heading, with descriptions wrapped in a column of their own. */
export function helpSection(heading: string, rows: readonly HelpRow[]): string {
  const indent = `\n${' '.repeat(USAGE_COLUMNS)}`;
  const fitting = new RegExp(`\\S.{0,${COLUMNS - USAGE_COLUMNS - 1}}(?= |$)|\\S+`, 'g');
  const lines = rows.map(([usage, description]) => {
    const start = usage.length + 4 > USAGE_COLUMNS ? `  ${usage}${indent}` : `  ${usage}`.padEnd(USAGE_COLUMNS);
    return start + (description.match(fitting) ?? []).join(indent);
  });
  return [`${heading}:`, ...lines].join('\n');
}

function rowOf(parameter: Parameter): HelpRow {
  const { name, placeholder, description, defaultValue } = parameter;
  const fallback = placeholder && parameter.spell(defaultValue);
  return [`--${name} ${placeholder ?? ''}`.trim(), fallback ? `${description} (default ${fallback})` : description];
}

export function settingsHelp(): string[] {
  const topics = new Set(PARAMETERS.map(({ topic }) => topic));
  return [...topics].map((name) => helpSection(name, PARAMETERS.filter(({ topic }) => topic === name).map(rowOf)));
}
