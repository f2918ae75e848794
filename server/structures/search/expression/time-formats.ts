// C's strftime and strptime, in UTC and in the C locale.

import type { Bytes } from '../../bytes.js';

export const DAY_SECONDS = 86_400;
const DAY_MS = DAY_SECONDS * 1000;
const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
const MONTHS = 'January February March April May June July August September October November December'.split(' ');

/** Directives that stand for several others, or for plain text. */
const SHORTHANDS: Readonly<Record<string, string>> = {
  c: '%a %b %e %H:%M:%S %Y',
  D: '%m/%d/%y',
  F: '%Y-%m-%d',
  h: '%b',
  n: '\n',
  r: '%I:%M:%S %p',
  R: '%H:%M',
  t: '\t',
  T: '%H:%M:%S',
  x: '%m/%d/%y',
  X: '%H:%M:%S',
};

function expanded(format: Bytes): Bytes {
  return format.replace(/%[EO]?(.)/gs, (_, letter: string) => SHORTHANDS[letter] ?? `%${letter}`);
}

/** `Date.UTC` would take the years 0 to 99 for 1900 to 1999. */
function midnightOf(year: number, month: number, day: number): number {
  return new Date(0).setUTCFullYear(year, month, day);
}

/** From 0. */
export function dayOfYear(date: Date): number {
  return Math.floor((date.getTime() - midnightOf(date.getUTCFullYear(), 0, 1)) / DAY_MS);
}

const daysSinceMonday = (date: Date): number => (date.getUTCDay() + 6) % 7;
/** A week of ISO 8601 belongs to the year of its Thursday. */
const thursdayOf = (date: Date): Date => new Date(date.getTime() + (3 - daysSinceMonday(date)) * DAY_MS);
const hourOnDial = (date: Date): number => date.getUTCHours() % 12 || 12;

type Printer = readonly [part: (date: Date) => number | string, width?: number, padding?: string];

const PRINTERS: Readonly<Record<string, Printer>> = {
  a: [(date) => WEEKDAYS[date.getUTCDay()].slice(0, 3)],
  A: [(date) => WEEKDAYS[date.getUTCDay()]],
  b: [(date) => MONTHS[date.getUTCMonth()].slice(0, 3)],
  B: [(date) => MONTHS[date.getUTCMonth()]],
  C: [(date) => Math.floor(date.getUTCFullYear() / 100), 2],
  d: [(date) => date.getUTCDate(), 2],
  e: [(date) => date.getUTCDate(), 2, ' '],
  g: [(date) => thursdayOf(date).getUTCFullYear() % 100, 2],
  G: [(date) => thursdayOf(date).getUTCFullYear()],
  H: [(date) => date.getUTCHours(), 2],
  I: [hourOnDial, 2],
  j: [(date) => dayOfYear(date) + 1, 3],
  k: [(date) => date.getUTCHours(), 2, ' '],
  l: [hourOnDial, 2, ' '],
  m: [(date) => date.getUTCMonth() + 1, 2],
  M: [(date) => date.getUTCMinutes(), 2],
  p: [(date) => (date.getUTCHours() < 12 ? 'AM' : 'PM')],
  P: [(date) => (date.getUTCHours() < 12 ? 'am' : 'pm')],
  s: [(date) => date.getTime() / 1000],
  S: [(date) => date.getUTCSeconds(), 2],
  u: [(date) => daysSinceMonday(date) + 1],
  U: [(date) => Math.floor((dayOfYear(date) + 7 - date.getUTCDay()) / 7), 2],
  V: [(date) => Math.floor(dayOfYear(thursdayOf(date)) / 7) + 1, 2],
  w: [(date) => date.getUTCDay()],
  W: [(date) => Math.floor((dayOfYear(date) + 7 - daysSinceMonday(date)) / 7), 2],
  y: [(date) => date.getUTCFullYear() % 100, 2],
  Y: [(date) => date.getUTCFullYear()],
  z: [() => '+0000'],
  Z: [() => 'GMT'],
  '%': [() => '%'],
};
const PADDING_BY_FLAG: Readonly<Record<string, string>> = { '-': '', _: ' ', 0: '0' };

/** A directive that is not known stays as it is. */
export function formatTime(date: Date, format: Bytes): Bytes {
  return expanded(format).replace(/%([-_0]?)(.)/gs, (directive, flag: string, letter: string) => {
    if (!(letter in PRINTERS)) return directive;
    const [part, width = 0, padding = '0'] = PRINTERS[letter];
    return String(part(date)).padStart(width, PADDING_BY_FLAG[flag] ?? padding);
  });
}

class TimeParts {
  year = 1900;
  month = 0;
  day = 1;
  hour = 0;
  minute = 0;
  second = 0;
  isOnDial = false;
  isAfternoon = false;
  secondsEast = 0;

  get timestamp(): number {
    const hour = this.isOnDial ? (this.hour % 12) + (this.isAfternoon ? 12 : 0) : this.hour;
    const midnight = midnightOf(this.year, this.month, this.day) / 1000;
    return midnight + hour * 3600 + this.minute * 60 + this.second - this.secondsEast;
  }
}

/** `read` gives the parts that the matched text sets, or nothing where that is out of range. */
type Reader = readonly [pattern: RegExp, read: (text: string) => Partial<TimeParts> | undefined];

function numberReader(least: number, most: number, read: (value: number) => Partial<TimeParts>): Reader {
  const pattern = new RegExp(` *\\d{1,${String(most).length}}`, 'y');
  return [pattern, (text) => (Number(text) >= least && Number(text) <= most ? read(Number(text)) : undefined)];
}

function nameReader(names: readonly string[], read: (index: number) => Partial<TimeParts>): Reader {
  const short = names.map((name) => name.slice(0, 3).toLowerCase());
  const pattern = new RegExp([...names, ...short].join('|'), 'iy');
  return [pattern, (text) => read(short.indexOf(text.slice(0, 3).toLowerCase()))];
}

function readZone(text: string): Partial<TimeParts> {
  const digits = text.replace(/\D/g, '');
  const seconds = Number(digits.slice(0, 2)) * 3600 + Number(digits.slice(2)) * 60;
  return { secondsEast: text.includes('-') ? -seconds : seconds };
}

const READERS: Readonly<Record<string, Reader>> = Object.fromEntries(
  Object.entries<Reader>({
    aA: nameReader(WEEKDAYS, () => ({})),
    bB: nameReader(MONTHS, (month) => ({ month })),
    de: numberReader(1, 31, (day) => ({ day })),
    Hk: numberReader(0, 23, (hour) => ({ hour, isOnDial: false })),
    Il: numberReader(1, 12, (hour) => ({ hour, isOnDial: true })),
    j: numberReader(1, 366, (day) => ({ month: 0, day })),
    m: numberReader(1, 12, (month) => ({ month: month - 1 })),
    M: numberReader(0, 59, (minute) => ({ minute })),
    pP: nameReader(['AM', 'PM'], (half) => ({ isAfternoon: half === 1 })),
    s: [/\d{1,15}/y, (text) => ({ ...new TimeParts(), year: 1970, second: Number(text) })],
    S: numberReader(0, 61, (second) => ({ second })),
    uw: numberReader(0, 7, () => ({})),
    y: numberReader(0, 99, (year) => ({ year: year + (year < 69 ? 2000 : 1900) })),
    Y: numberReader(0, 9999, (year) => ({ year })),
    z: [/ *(?:Z|[+-]\d\d(?::?[0-5]\d)?)/y, readZone],
    Z: [/[a-z]*/iy, () => ({})],
    '%': [/%/y, () => ({})],
  }).flatMap(([letters, reader]) => [...letters].map((letter) => [letter, reader])),
);
const ANY_SPACE: Reader = [/[\t-\r ]*/y, () => ({})];

/** Seconds since 1970, if the text starts as the format says. */
export function parseTime(text: Bytes, format: Bytes): number | undefined {
  const parts = new TimeParts();
  let at = 0;
  for (const [piece, letter] of expanded(format).matchAll(/%[-_0]?(.?)|./gs)) {
    if (letter === undefined && !/[\t-\r ]/.test(piece)) {
      if (text[at++] !== piece) return undefined;
      continue;
    }
    const reader = letter === undefined ? ANY_SPACE : READERS[letter];
    if (!reader) return undefined;
    const [pattern, read] = reader;
    pattern.lastIndex = at;
    const found = pattern.test(text) ? read(text.slice(at, pattern.lastIndex)) : undefined;
    if (!found) return undefined;
    Object.assign(parts, found);
    at = pattern.lastIndex;
  }
  return parts.timestamp;
}
