import type { KeyboardEvent, ReactElement } from 'react';
import { type Stored, signatureOf } from '../kit/bytes.js';
import { Cell } from '../kit/cell.js';
import { JSON_DOCUMENT } from './types/json.js';

export interface ListedKey {
  readonly name: Stored;
  readonly type: string;
}

interface KeyListProps {
  readonly keys: readonly ListedKey[];
  readonly selected: Stored | undefined;
  readonly onSelect: (name: Stored) => void;
}

function moveFocus(event: KeyboardEvent<HTMLButtonElement>): void {
  const item = event.currentTarget.parentElement;
  const targets: Record<string, Element | null | undefined> = {
    ArrowUp: item?.previousElementSibling,
    ArrowDown: item?.nextElementSibling,
    Home: item?.parentElement?.firstElementChild,
    End: item?.parentElement?.lastElementChild,
  };
  if (!(event.key in targets)) return;
  event.preventDefault();
  targets[event.key]?.querySelector('button')?.focus();
}

/** One stop for Tab. The arrow keys move within it. */
export function KeyList({ keys, selected, onSelect }: KeyListProps): ReactElement {
  const ids = keys.map(({ name }) => signatureOf(name));
  const selectedAt = ids.indexOf(signatureOf(selected));
  return (
    <ul className="key-list" aria-label="Keys">
      {keys.map(({ name, type }, i) => (
        <li key={ids[i]}>
          <button
            type="button"
            aria-current={i === selectedAt}
            tabIndex={i === Math.max(0, selectedAt) ? 0 : -1}
            onClick={() => onSelect(name)}
            onKeyDown={moveFocus}
          >
            <Cell value={name} />
            <TypeBadge type={type} />
          </button>
        </li>
      ))}
    </ul>
  );
}

export function TypeBadge({ type }: { type: string }): ReactElement {
  return (
    <span className="badge" data-type={type}>
      {type === JSON_DOCUMENT.name ? 'json' : type}
    </span>
  );
}
