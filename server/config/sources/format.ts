import type { Parameter } from '../parameters.js';

/** A directive, which has words, or a property of JSON, which has a value. */
export type Entry = { readonly line: number } & (
  | { readonly name: string; readonly words: readonly string[] }
  | { readonly name: string; readonly value: unknown }
  | { readonly fault: string }
);

export interface Change {
  readonly parameter: Pick<Parameter, 'name' | 'notation' | 'spell'>;
  readonly value: unknown;
  /** Whether the value must come after every include, because one of them sets it. */
  readonly isOverridden?: boolean;
}

/** For a directive of Redis that is kept, whose value is a text already. */
export function changeOfDirective(name: string, value: string, isOverridden?: boolean): Change {
  return { parameter: { name, notation: undefined, spell: String }, value, isOverridden };
}

/** One syntax of configuration files. */
export interface Format {
  readonly name: 'conf' | 'json';
  /** The text of a file without settings. */
  readonly empty: string;
  /** In the order in which they take effect. */
  entriesOf(text: string): Iterable<Entry>;
  /** Changes the text no more than it must. */
  edit(text: string, changes: readonly Change[]): string;
}
