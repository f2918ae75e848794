import { type KeyboardEvent, type ReactElement, type ReactNode, type Ref, useId, useState } from 'react';
import './command-input.css';
import { type CommandDoc, type Completion, completionsOf, docOf } from './docs.js';

const COMPLETIONS_MAX = 8;

interface CommandInputProps {
  readonly ref?: Ref<HTMLInputElement>;
  readonly label: string;
  readonly placeholder: string;
  readonly docs: readonly CommandDoc[];
  /** Oldest first. */
  readonly history: readonly string[];
  /** Shown while the line names no command. */
  readonly hint: string;
  readonly prefix?: ReactNode;
  /** Returns whether the line was taken. */
  readonly onEnter: (line: string) => boolean;
  readonly onInterrupt?: () => void;
  /** The form's buttons. */
  readonly children: ReactNode;
}

/** A line with completion and history. The arrow keys move in the completions while those show, else in the history. */
export function CommandInput(props: CommandInputProps): ReactElement {
  const { ref, label, placeholder, docs, history, hint, prefix, onEnter, onInterrupt, children } = props;
  const id = useId();
  const [typed, setTyped] = useState('');
  /** How far back in the history the line is from. 0 is what was typed. */
  const [age, setAge] = useState(0);
  const [isOpen, setOpen] = useState(false);
  const [activeAt, setActiveAt] = useState(-1);
  const line = age === 0 ? typed : (history.at(-age) ?? '');
  const completions = isOpen ? completionsOf(docs, line).slice(0, COMPLETIONS_MAX) : [];
  const active: Completion | undefined = completions[activeAt];
  const doc = docOf(docs, active?.line ?? line);

  const write = (text: string): void => {
    setTyped(text);
    setAge(0);
    setOpen(true);
    setActiveAt(-1);
  };
  const move = (step: 1 | -1): void => {
    const { length } = completions;
    if (length > 0) {
      setActiveAt((Math.max(activeAt, step === 1 ? -1 : 0) + step + length) % length);
    } else {
      setAge(Math.max(0, Math.min(history.length, age - step)));
      setOpen(false);
    }
  };
  const onKeyDown = (event: KeyboardEvent<HTMLInputElement>): void => {
    const { key, shiftKey, ctrlKey, currentTarget: input } = event;
    const isInterrupt = key === 'Escape' || (ctrlKey && key === 'c' && input.selectionStart === input.selectionEnd);
    if (event.nativeEvent.isComposing) return;
    if (key === 'ArrowUp' || key === 'ArrowDown') move(key === 'ArrowUp' ? -1 : 1);
    else if (key === 'Tab' && !shiftKey && completions.length > 0) write((active ?? completions[0]).line);
    else if (key === 'Enter' && active) write(active.line);
    else if (key === 'Escape' && completions.length > 0) setOpen(false);
    else if (isInterrupt && onInterrupt) onInterrupt();
    else return;
    event.preventDefault();
  };

  return (
    <form
      className="command"
      onSubmit={(event) => {
        event.preventDefault();
        setOpen(false);
        if (line.trim() !== '' && onEnter(line)) write('');
      }}
    >
      <div className="command-line">
        {prefix}
        <input
          ref={ref}
          role="combobox"
          aria-label={label}
          aria-autocomplete="list"
          aria-expanded={completions.length > 0}
          aria-controls={`${id}-list`}
          aria-activedescendant={active && `${id}-${activeAt}`}
          aria-describedby={`${id}-hint`}
          placeholder={placeholder}
          autoComplete="off"
          autoCapitalize="off"
          spellCheck={false}
          value={line}
          onChange={({ target }) => write(target.value)}
          onKeyDown={onKeyDown}
          onBlur={() => setOpen(false)}
        />
        <div id={`${id}-list`} className="completions" role="listbox" aria-label="Completions" hidden={!completions[0]}>
          {completions.map((completion, i) => (
            <div
              key={completion.label}
              id={`${id}-${i}`}
              role="option"
              tabIndex={-1}
              aria-selected={i === activeAt}
              onMouseDown={(event) => {
                event.preventDefault();
                write(completion.line);
              }}
            >
              <code>{completion.label}</code> <span className="muted">{completion.summary}</span>
            </div>
          ))}
        </div>
      </div>
      {children}
      <p id={`${id}-hint`} className="command-hint muted">
        {doc && <code>{`${doc.name} ${doc.syntax}`}</code>} {doc?.summary ?? hint}
      </p>
    </form>
  );
}
