// Every edit and confirmation is a form in one modal dialog. It stands outside the live tables, so what it was opened
// on stays the same however they change.

import { createContext, type ReactElement, type ReactNode, use, useEffect, useId, useRef, useState } from 'react';
import { type Draft, type Stored, valueOfDraft } from './bytes.js';
import { Cell } from './cell.js';
import { Button } from './controls.js';
import { Field, type FieldSpec, firstDraftOf } from './field.js';
import { formatBytes } from './format.js';
import { Problem } from './problem.js';
import { useSubmit } from './use-submit.js';

/** More would not fit a request beside its key, and would make a text field slow. Such a value cannot be edited. */
export const EDITED_LENGTH_MAX = 256 * 1024;

/** Gives the content of the field with this label. */
export type Entered = (label: string) => Stored;

export interface Form {
  readonly title: string;
  /** The key or element that it is about. */
  readonly subject?: Stored;
  readonly note?: string;
  /** A function, where the choice in one menu decides which fields follow. */
  readonly fields?: readonly FieldSpec[] | ((chosen: (label: string) => string | undefined) => readonly FieldSpec[]);
  readonly action: string;
  readonly isDestructive?: boolean;
  /** What it throws is shown in the dialog, which then stays open. */
  submit(entered: Entered): Promise<unknown>;
}

const DialogContext = createContext<(form: Form) => void>(() => {});

export function useDialog(): (form: Form) => void {
  return use(DialogContext);
}

export function Dialogs({ children }: { children: ReactNode }): ReactElement {
  const [opened, setOpened] = useState<{ form: Form; serial: number }>();
  return (
    <DialogContext value={(form) => setOpened({ form, serial: (opened?.serial ?? 0) + 1 })}>
      {children}
      {opened && (
        <Dialog
          key={opened.serial}
          form={opened.form}
          onClosed={() => setOpened((now) => (now === opened ? undefined : now))}
        />
      )}
    </DialogContext>
  );
}

function Dialog({ form, onClosed }: { form: Form; onClosed: () => void }): ReactElement {
  const { title, subject, note, fields = [], action, isDestructive } = form;
  const titleId = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  const [drafts, setDrafts] = useState<Readonly<Record<string, Draft>>>({});
  useEffect(() => dialog.current?.showModal(), []);

  const specs = typeof fields === 'function' ? fields((label) => drafts[label]?.text) : fields;
  const isTooLarge = specs.some(({ initial = '' }) => initial.length > EDITED_LENGTH_MAX);
  const shown = isTooLarge ? [] : specs.map((spec) => ({ spec, draft: drafts[spec.label] ?? firstDraftOf(spec) }));
  const { onSubmit, isBusy, error } = useSubmit(async () => {
    const values = new Map(shown.map(({ spec, draft }) => [spec.label, valueOfDraft(draft)]));
    await form.submit((label) => values.get(label) ?? '');
    dialog.current?.close();
  });

  return (
    <dialog ref={dialog} className="card" aria-labelledby={titleId} onClose={onClosed}>
      <form className="form" onSubmit={onSubmit}>
        <h2 id={titleId}>{title}</h2>
        {subject !== undefined && (
          <p className="subject">
            <Cell value={subject} />
          </p>
        )}
        {note && <p className="muted">{note}</p>}
        {shown.map(({ spec, draft }) => (
          <Field
            key={spec.label}
            spec={spec}
            draft={draft}
            onChange={(next) => setDrafts({ ...drafts, [spec.label]: next })}
          />
        ))}
        <Problem error={isTooLarge ? `The console edits values of up to ${formatBytes(EDITED_LENGTH_MAX)}.` : error} />
        <div className="buttons">
          <Button onClick={() => dialog.current?.close()}>Cancel</Button>
          {!isTooLarge && (
            <button type="submit" className={`button primary ${isDestructive ? 'danger' : ''}`} aria-disabled={isBusy}>
              {action}
            </button>
          )}
        </div>
      </form>
    </dialog>
  );
}
