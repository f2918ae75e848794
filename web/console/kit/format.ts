const WHOLE = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });
const SHORT = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });
const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
const SECONDS_BY_UNIT = { d: 86_400, h: 3600, min: 60, s: 1 };

/** Three digits, but never fewer than the whole part has. */
export function formatNumber(value: number): string {
  return (Number.isInteger(value) || value >= 100 ? WHOLE : SHORT).format(value);
}

export function formatCount(count: number, one: string, many = `${one}s`): string {
  return `${formatNumber(count)} ${count === 1 ? one : many}`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${formatNumber(bytes / 1024 ** power)} ${BYTE_UNITS[power]}`;
}

export function formatMicroseconds(microseconds: number): string {
  if (microseconds < 1000) return `${formatNumber(microseconds)} µs`;
  return microseconds < 1e6 ? `${formatNumber(microseconds / 1000)} ms` : `${formatNumber(microseconds / 1e6)} s`;
}

/** In its two largest units, as `3 h 20 min`. */
export function formatSeconds(seconds: number): string {
  const parts: string[] = [];
  let left = Math.max(0, Math.ceil(seconds));
  for (const [unit, size] of Object.entries(SECONDS_BY_UNIT)) {
    if (left >= size || parts.length > 0) parts.push(`${formatNumber(Math.floor(left / size))} ${unit}`);
    left %= size;
  }
  return parts.slice(0, 2).join(' ') || '0 s';
}
