import { type Bytes, bytesOfText } from '../structures/bytes.js';

export type InfoFields = Readonly<Record<string, string | number>>;

export interface InfoSource {
  readonly fields: () => InfoFields;
  /** Zeroes the source's counters, for CONFIG RESETSTAT. */
  readonly reset?: () => void;
}

/** Long ones, which a plain INFO leaves out. */
const ON_REQUEST_ONLY = ['commandstats', 'latencystats'];
const LINE_BREAKS = /[\r\n]/g;

/** As `1.50M`. */
export function humanBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes}B` : `${(bytes / 1024 ** power).toFixed(2)}${'KMGT'[power - 1]}`;
}

/** The sections of INFO. Each part of the server adds what it knows. */
export class Info {
  readonly #sections = new Map<string, InfoSource[]>();

  /** Adds a section such as `Watch`, or fields to one that exists. A field that is given again takes the later value. */
  add(title: string, fields: InfoSource['fields'], reset?: InfoSource['reset']): void {
    this.#sections.set(title, [...(this.#sections.get(title) ?? []), { fields, reset }]);
  }

  /** The sections that INFO's arguments ask for, by title. */
  read(requested: readonly string[]): Map<string, InfoFields> {
    const names = new Set(requested.length > 0 ? requested.map((name) => name.toLowerCase()) : ['default']);
    const isWanted = (name: string): boolean =>
      names.has(name) ||
      names.has('all') ||
      names.has('everything') ||
      (names.has('default') && !ON_REQUEST_ONLY.includes(name));
    const sections = new Map<string, InfoFields>();
    for (const [title, sources] of this.#sections) {
      if (!isWanted(title.toLowerCase())) continue;
      sections.set(title, Object.fromEntries(sources.flatMap(({ fields }) => Object.entries(fields()))));
    }
    return sections;
  }

  text(requested: readonly string[]): Bytes {
    const blocks = [...this.read(requested)].map(([title, fields]) => {
      const lines = Object.entries(fields).map(([name, value]) => `${name}:${value}`.replace(LINE_BREAKS, ' '));
      return `${[`# ${title}`, ...lines].join('\r\n')}\r\n`;
    });
    return bytesOfText(blocks.join('\r\n'));
  }

  resetCounters(): void {
    for (const sources of this.#sections.values()) for (const { reset } of sources) reset?.();
  }
}
