// The fields that narrow an index's table. The SDK makes their conditions, so nothing that is typed becomes syntax.

import { type ReactElement, useId } from 'react';
import { and, type Condition, near, range, tag, type Use, words } from 'tidewatch/search';
import { printable } from '../../shared/text.js';
import type { IndexField } from './description.js';

const LABEL_LENGTH_MAX = 60;
const METERS_PER_KM = 1000;

/** For each field's name, what stands in each of its inputs. */
export type Typed = ReadonlyMap<string, readonly string[]>;

interface FilterKind {
  /** The name of each input. */
  readonly inputs: readonly string[];
  readonly takesNumbers: boolean;
  /** Undefined while the texts ask for nothing. */
  conditionOf(field: string, texts: readonly string[]): Condition<Use> | undefined;
}

function numberOf(text = ''): number | undefined {
  return text.trim() === '' || Number.isNaN(Number(text)) ? undefined : Number(text);
}

const KINDS: Readonly<Record<string, FilterKind>> = {
  TEXT: {
    inputs: ['words'],
    takesNumbers: false,
    conditionOf: (field, [text = '']) => words(field, text, { match: 'prefix' }),
  },
  TAG: {
    inputs: ['tag'],
    takesNumbers: false,
    conditionOf: (field, [text = '']) => (text.trim() === '' ? undefined : tag(field, text.trim())),
  },
  NUMERIC: {
    inputs: ['from', 'to'],
    takesNumbers: true,
    conditionOf(field, texts) {
      const [min, max] = texts.map(numberOf);
      return min === undefined && max === undefined ? undefined : range(field, { min, max });
    },
  },
  GEO: {
    inputs: ['longitude', 'latitude', 'km'],
    takesNumbers: true,
    conditionOf(field, texts) {
      const [longitude, latitude, km] = texts.map(numberOf);
      if (longitude === undefined || latitude === undefined || !km) return undefined;
      return near(field, { longitude, latitude, meters: km * METERS_PER_KM });
    },
  },
};

export function conditionOf(fields: readonly IndexField[], typed: Typed): Condition<Use> {
  return and(...fields.map(({ name, type }) => KINDS[type].conditionOf(name, typed.get(name) ?? [])));
}

interface FilterProps {
  readonly field: IndexField;
  readonly texts: readonly string[] | undefined;
  readonly onChange: (texts: readonly string[]) => void;
}

export function Filter({ field, texts = [], onChange }: FilterProps): ReactElement {
  const id = useId();
  const { inputs, takesNumbers } = KINDS[field.type];
  const label = printable(field.name, LABEL_LENGTH_MAX);
  return (
    <div className="field filter" data-type={field.type}>
      <label htmlFor={id}>{label}</label>
      <div>
        {inputs.map((input, at) => (
          <input
            key={input}
            id={at === 0 ? id : undefined}
            className="input"
            type="search"
            aria-label={`${label}: ${input}`}
            aria-invalid={takesNumbers && Boolean(texts[at]?.trim()) && numberOf(texts[at]) === undefined}
            placeholder={input}
            autoCapitalize="off"
            autoComplete="off"
            spellCheck={false}
            value={texts[at] ?? ''}
            onChange={({ target }) => onChange(inputs.map((_, i) => (i === at ? target.value : (texts[i] ?? ''))))}
          />
        ))}
      </div>
    </div>
  );
}
