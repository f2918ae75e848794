// A result as lines of text that fit a window. The work follows the size of the window, not that of the result.

import stringWidth from 'string-width';
import type { Value } from '../../../client/api.js';
import { printable } from '../text.js';

const GAP = '  ';
/** No more of a cell is read. It is wider than any window, and bounds the cost of a huge value. */
const CELL_LENGTH_MAX = 1000;
/** Columns narrow down to this, and further ones are then cut off. */
const COLUMN_WIDTH_MIN = 4;

const graphemes = new Intl.Segmenter();

/** Printable, and at most `width` cells of a terminal wide, with an ellipsis where it was cut. */
export function fit(raw: string, width: number): string {
  const text = printable(raw.length > CELL_LENGTH_MAX ? `${raw.slice(0, CELL_LENGTH_MAX)}…` : raw);
  if (stringWidth(text) <= width) return text;
  let kept = '';
  let room = width - 1;
  for (const { segment } of graphemes.segment(text)) {
    room -= stringWidth(segment);
    if (room < 0) break;
    kept += segment;
  }
  return `${kept}…`;
}

function textOfByte(byte: number): string {
  return byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : `\\x${byte.toString(16).padStart(2, '0')}`;
}

function textOf(value: Value): string {
  if (value === null) return '(nil)';
  if (value === '') return '""';
  if (typeof value === 'number') return String(value).replace('Infinity', 'inf');
  if (value instanceof Uint8Array) return Array.from(value.subarray(0, CELL_LENGTH_MAX), textOfByte).join('');
  if (!Array.isArray(value)) return String(value);
  let text = '';
  for (let i = 0; i < value.length && text.length < CELL_LENGTH_MAX; i++) text += `${i ? ', ' : ''}${textOf(value[i])}`;
  return `[${text}]`;
}

/** Narrows the widest columns until all fit. */
function narrowed(widths: readonly number[], room: number): number[] {
  const totalAt = (limit: number): number => widths.reduce((sum, width) => sum + Math.min(width, limit), 0);
  let limit = room;
  while (limit > COLUMN_WIDTH_MIN && totalAt(limit) > room) limit--;
  return widths.map((width) => Math.min(width, Math.max(limit, COLUMN_WIDTH_MIN)));
}

function aligned(rows: readonly (readonly Value[])[], width: number): string[] {
  const texts = rows.map((row) => row.map((value) => fit(textOf(value), width)));
  const columnCount = Math.max(...rows.map((row) => row.length));
  const widths = narrowed(
    Array.from({ length: columnCount }, (_, x) => Math.max(...texts.map((row) => stringWidth(row[x] ?? '')))),
    width - GAP.length * (columnCount - 1),
  );
  return texts.map((row, y) => {
    const cells = row.map((whole, x) => {
      const text = fit(whole, widths[x]);
      const padding = ' '.repeat(widths[x] - stringWidth(text));
      return typeof rows[y][x] === 'number' ? padding + text : text + padding;
    });
    return fit(cells.join(GAP).trimEnd(), width);
  });
}

/** An array is a table of numbered rows, and anything else one line. */
export function layOut(value: Value, width: number, height: number): string[] {
  if (height < 1) return [];
  if (!Array.isArray(value)) return [fit(textOf(value), width)];
  if (value.length === 0) return [fit('(empty)', width)];
  const shown = value.slice(0, value.length > height ? height - 1 : height);
  const lines = aligned(
    shown.map((row, i) => [i + 1, ...(Array.isArray(row) ? row.slice(0, width) : [row])]),
    width,
  );
  if (shown.length < value.length) lines.push(fit(`… ${value.length - shown.length} more rows`, width));
  return lines;
}
