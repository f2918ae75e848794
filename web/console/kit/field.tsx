import { type KeyboardEvent, type ReactElement, useId, useState } from 'react';
import { type Draft, draftOf, type Notation, type Stored, valueOfDraft } from './bytes.js';
import { Choice } from './controls.js';
import { Problem } from './problem.js';

const NOTATIONS: readonly [Notation, string][] = [
  ['text', 'Text'],
  ['escaped', 'Escaped'],
  ['hex', 'Hex'],
];

export interface FieldSpec {
  readonly label: string;
  /**
   * A `name` and a `value` are any bytes, and Enter makes a new line in a `value`. A `plain` field is a line of text,
   * and a `json` field is several.
   */
  readonly kind: 'name' | 'value' | 'plain' | 'json';
  readonly initial?: Stored;
  readonly hint?: string;
  /** Makes it a menu of these values, each with its label. */
  readonly options?: readonly (readonly [string, string])[];
}

interface FieldProps {
  readonly spec: FieldSpec;
  readonly draft: Draft;
  readonly onChange: (draft: Draft) => void;
}

export function firstDraftOf({ kind, initial = '' }: FieldSpec): Draft {
  // JSON has its own escapes, and a carriage return, which a text field would change, is always one.
  return kind === 'json' ? { notation: 'text', text: String(initial) } : draftOf(initial);
}

export function Field({ spec: { label, kind, hint, options }, draft, onChange }: FieldProps): ReactElement {
  const id = useId();
  const [error, setError] = useState<unknown>();
  const control = {
    id,
    value: draft.text,
    spellCheck: false,
    autoCapitalize: 'off',
    'aria-describedby': hint && `${id}-hint`,
    onChange: ({ target }: { target: { value: string } }): void => {
      setError(undefined);
      onChange({ ...draft, text: target.value });
    },
  };
  const convert = (notation: Notation): void => {
    try {
      onChange(draftOf(valueOfDraft(draft), notation));
      setError(undefined);
    } catch (thrown) {
      setError(thrown);
    }
  };
  const submitOnEnter = (event: KeyboardEvent<HTMLTextAreaElement>): void => {
    const submits = kind === 'name' ? !event.shiftKey : event.ctrlKey || event.metaKey;
    if (event.key !== 'Enter' || !submits || event.nativeEvent.isComposing) return;
    event.preventDefault();
    event.currentTarget.form?.requestSubmit();
  };

  return (
    <div className="field form-field">
      <label htmlFor={id}>{label}</label>
      {options && (
        <select className="input" {...control}>
          {options.map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      )}
      {!options && kind === 'plain' && <input className="input" autoComplete="off" {...control} />}
      {kind === 'json' && <textarea className="input" rows={10} onKeyDown={submitOnEnter} {...control} />}
      {(kind === 'name' || kind === 'value') && (
        <>
          <textarea className="input" rows={kind === 'value' ? 6 : 1} onKeyDown={submitOnEnter} {...control} />
          <Choice label={`Notation of ${label}`} options={NOTATIONS} value={draft.notation} onChange={convert} />
        </>
      )}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
      <Problem error={error} />
    </div>
  );
}
