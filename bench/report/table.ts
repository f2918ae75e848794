import type { Row, Unit } from '../kit/workload.js';
import type { Result } from './results.js';

const HEADINGS = ['', 'Tidewatch', 'beside', 'ratio', 'target', ''];

/** Larger units first. */
const MULTIPLES: Partial<Record<Unit, Record<string, number>>> = {
  ms: { s: 1000 },
  B: { GB: 1e9, MB: 1e6, KB: 1000 },
};

const threeDigits = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export function formatFigure(value: number, unit: Unit): string {
  if (unit === '') return value.toLocaleString('en');
  const [name, size] = Object.entries(MULTIPLES[unit] ?? {}).find(([, size]) => Math.abs(value) >= size) ?? [unit, 1];
  return `${threeDigits(value / size)}${unit === '%' ? '' : ' '}${name}`;
}

const formatRatio = (ratio: number): string =>
  ratio > 0 && ratio <= 1 / 5 ? `1/${threeDigits(1 / ratio)}` : ratio.toFixed(2);

function cellsOf({ label, unit, ours, peer, target, worst }: Row): string[] {
  const ratio = peer ? ours / peer[1] : Number.NaN;
  const cells = [
    worst ? `${label} (worst round)` : label,
    formatFigure(ours, unit),
    peer ? `${formatFigure(peer[1], unit)} (${peer[0]})` : '',
    peer ? formatRatio(ratio) : '',
  ];
  if (!target) return [...cells, '', ''];
  const { of, is, limit } = target;
  const figure = of === 'ratio' ? ratio : ours;
  const isMet = is === '≤' ? figure <= limit : figure >= limit;
  const wanted = of === 'ratio' ? `ratio ${is} ${formatRatio(limit)}` : `${is} ${formatFigure(limit, unit)}`;
  return [...cells, wanted, isMet ? 'met' : 'missed'];
}

export function textTable(results: readonly (readonly [string, Result])[]): string {
  const all = [HEADINGS, ...results.flatMap(([, { rows }]) => rows.map(cellsOf))];
  const widths = HEADINGS.map((_, column) => Math.max(...all.map((cells) => cells[column].length)));
  const line = (cells: string[]): string => `  ${cells.map((cell, i) => cell.padEnd(widths[i])).join('  ')}`.trimEnd();
  const sections = results.map(([name, { title, rows }]) => [`${name}: ${title}`, ...rows.map(cellsOf).map(line), '']);
  return [line(HEADINGS), ...sections.flat()].join('\n');
}

export function markdownTable(results: readonly (readonly [string, Result])[]): string {
  const line = (cells: readonly string[]): string => `| ${cells.join(' | ')} |`;
  const namesOfSetting = new Map<string, string[]>();
  const lines = results.flatMap(([name, { title, rows, rounds, date, hardware, versions }]) => {
    const setting = `on ${date}, on ${hardware}, with ${versions}`;
    namesOfSetting.set(setting, [...(namesOfSetting.get(setting) ?? []), `\`${name}\``]);
    const heading = `**${title}** (\`${name}\`, ${rounds === 1 ? 'one round' : `${rounds} rounds`})`;
    return [HEADINGS.map(() => '').with(0, heading), ...rows.map(cellsOf)].map(line);
  });
  const settings = [...namesOfSetting].map(
    ([setting, names]) => `Measured ${setting}${namesOfSetting.size > 1 ? `: ${names.join(', ')}` : ''}.\n`,
  );
  return [...settings, line(HEADINGS), '|---|--:|--:|--:|---|---|', ...lines].join('\n');
}
