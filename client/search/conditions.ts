import type { Use } from './fields.js';
import { checkedText, escapedName, filled, numeral, type Parameters, type Scalar } from './syntax.js';

/** What to look for. The compiler checks `Uses` against the fields of the index. */
export interface Condition<Uses extends Use = never> {
  write(parameters: Parameters): string;
  /** Only for the compiler. */
  readonly uses?: readonly Uses[];
}

/** So that `isMine && tag('owner', me)` can stand in a list of conditions. */
type Optional = Condition<Use> | false | '' | null | undefined;
type UsesIn<Given> = Given extends Condition<infer Uses> ? Uses : never;

export const EVERYTHING: Condition = { write: () => '*' };
const NOTHING: Condition = { write: () => '-(*)' };

function joined(given: Optional[], separator: string, ofNone: Condition): Condition<Use> {
  const conditions = given.filter((condition) => !!condition);
  if (conditions.length <= 1) return conditions[0] ?? ofNone;
  return { write: (parameters) => conditions.map((each) => `(${each.write(parameters)})`).join(separator) };
}

/** Without conditions, everything matches. */
export function and<Given extends Optional[]>(...conditions: Given): Condition<UsesIn<Given[number]>>;
export function and(...conditions: Optional[]): Condition<Use> {
  return joined(conditions, ' ', EVERYTHING);
}

/** Without conditions, nothing matches. */
export function or<Given extends Optional[]>(...conditions: Given): Condition<UsesIn<Given[number]>>;
export function or(...conditions: Optional[]): Condition<Use> {
  return joined(conditions, '|', NOTHING);
}

export function not<Given extends Condition<Use>>(condition: Given): Condition<UsesIn<Given>> {
  return { write: (parameters) => `-(${condition.write(parameters)})` };
}

/** The field has this tag, or one of these. An empty list matches nothing. */
export function tag<Field extends string, const Tag extends string | boolean>(
  field: Field,
  value: Tag | readonly Tag[],
): Condition<['tag', Field, Tag]> {
  // Programs write a boolean into a hash in either way.
  const tags = [value]
    .flat()
    .flatMap<Scalar>((each) => (typeof each === 'boolean' ? [each, Number(each)] : [each as Scalar]));
  if (tags.length === 0) return NOTHING;
  return { write: (parameters) => `@${escapedName(field)}:{${tags.map((each) => parameters.of(each)).join('|')}}` };
}

/** `min` and `max` are included, and `above` and `below` are not. */
export type Bounds = { readonly [Bound in 'min' | 'max' | 'above' | 'below']?: number | undefined };

/** The field has this number, or one within the bounds. */
export function range<Field extends string>(field: Field, bounds: number | Bounds): Condition<['range', Field]> {
  if (typeof bounds !== 'object') return { write: () => `@${escapedName(field)}:[${numeral(bounds)}]` };
  const { min = -Infinity, max = Infinity, above, below } = bounds;
  const [from, to] = [numeral(min), numeral(max)];
  const low = above === undefined || above < min ? from : `(${numeral(above)}`;
  const high = below === undefined || below > max ? to : `(${numeral(below)}`;
  return { write: () => `@${escapedName(field)}:[${low} ${high}]` };
}

export interface Circle {
  readonly longitude: number;
  readonly latitude: number;
  readonly meters: number;
}

/** The field has a point in the circle. */
export function near<Field extends string>(field: Field, circle: Circle): Condition<['near', Field]> {
  const numbers = [circle.longitude, circle.latitude, circle.meters].map(numeral);
  return { write: () => `@${escapedName(field)}:[${numbers.join(' ')} m]` };
}

/** An optional field has no value. */
export function missing<Field extends string>(field: Field): Condition<['missing', Field]> {
  return { write: () => `ismissing(@${escapedName(field)})` };
}

export interface WordsOptions {
  /**
   * With `phrase`, the words must follow each other. With `prefix`, the last one may go on, as while someone types. With
   * `fuzzy`, each may be one letter off.
   */
  readonly match?: 'phrase' | 'prefix' | 'fuzzy' | undefined;
}

/** The server splits a text at all other characters, and none of these is syntax. */
const WORD = /[\w\x80-\uffff]+/g;

/** In a stored text, a backslash between two letters is dropped and splits nothing. */
const JOINING_BACKSLASH = /(?<!\\)\\([\w\x80-\uffff])/g;

type WordUses<Field extends string> = Field extends string ? ['words', Field] : never;

/**
 * Each word of the text is in the field, in one of several, or with null in any. Punctuation and stop words ask for
 * nothing, so a text that has only those matches everything. A phrase of stop words matches nothing.
 */
export function words(field: null, text: string, options?: WordsOptions): Condition;
export function words<Field extends string>(
  field: Field | readonly Field[],
  text: string,
  options?: WordsOptions,
): Condition<WordUses<Field>>;
export function words(
  field: string | readonly string[] | null,
  text: string,
  { match }: WordsOptions = {},
): Condition<Use> {
  const found = [...(checkedText(text).replace(JOINING_BACKSLASH, '$1').match(WORD) ?? [])];
  // The server finds nothing by a prefix of one character.
  const isTooShort = match === 'prefix' && [...(found.at(-1) ?? '')].length === 1;
  if (isTooShort) found.pop();
  if (found.length === 0) return EVERYTHING;
  const names = field === null ? undefined : [field].flat().map(escapedName);
  if (names?.length === 0) return NOTHING;

  const inFields = (query: string): string => (names ? `(@${names.join('|')}:(${query}))` : `(${query})`);
  // The server reads a query as if a part that has only stop words were not there, and with it a `not` around that part.
  // The star takes its place.
  const exactly = (query: string): string => `(${inFields(query)} (*))`;
  if (match === 'prefix' && !isTooShort) {
    // The last word may be whole already, and a stop word, which no prefix finds.
    const typed = found.join(' ');
    return { write: () => `${exactly(`${typed}*`)}|${exactly(typed)}` };
  }
  if (match === 'fuzzy')
    return { write: () => found.map((word) => `(${inFields(`%${word}%`)}|${exactly(word)})`).join(' ') };
  return { write: () => (match === 'phrase' ? inFields(`"${found.join(' ')}"`) : exactly(found.join(' '))) };
}

/** Any query of dialect 2, as in syntax`@title:(${a} | ${b}*)`. What is put in stays a value. */
export function syntax(template: TemplateStringsArray, ...values: Scalar[]): Condition {
  return {
    write: (parameters) =>
      filled(
        template,
        values.map((value) => parameters.of(value)),
      ),
  };
}
