// A JSON document as a tree. Each row watches its own path, so only what is unfolded is loaded, and a write redraws
// only the rows that it changes.

import { createContext, type ReactElement, use, useEffect, useRef, useState } from 'react';
import { useClient, useWatch } from 'tidewatch/react';
import { printable } from '../../../shared/text.js';
import type { Stored } from '../../kit/bytes.js';
import { IconButton } from '../../kit/controls.js';
import { type Form, useDialog } from '../../kit/dialog.js';
import { formatBytes, formatCount } from '../../kit/format.js';
import { Pager, useWindow } from '../../kit/paging.js';
import { Boundary, Problem } from '../../kit/problem.js';
import { itemsOf } from '../../kit/replies.js';
import { flash } from '../../kit/table.js';
import { addForm, editForm, inside, type Place, pathOf, removeForm } from './forms.js';
import './tree.css';

const PAGE_ROWS = 50;
/** A longer string shows only its size. */
const LOADED_STRING_BYTES_MAX = 16 * 1024;
const SHOWN_LENGTH_MAX = 200;
/** By depth: a container with no more children than this starts unfolded. All of an object's names are loaded at once. */
const UNFOLDED_SIZES_MAX = [10_000, 5];
const LENGTH_COMMANDS = new Map([
  ['object', 'JSON.OBJLEN'],
  ['array', 'JSON.ARRLEN'],
  ['string', 'JSON.STRLEN'],
]);

/** Opens the form once the value that it is about has been read. */
const AskContext = createContext<(form: Promise<Form>) => void>(() => {});

export function JsonTree({ name }: { name: Stored }): ReactElement {
  const openDialog = useDialog();
  const [error, setError] = useState<unknown>();
  const ask = (form: Promise<Form>): void => {
    setError(undefined);
    form.then(openDialog, setError);
  };
  return (
    <AskContext value={ask}>
      <Problem error={error} />
      <div className="panel-body">
        <ul className="tree" aria-label="Document">
          <Node place={{ key: name, steps: [] }} />
        </ul>
      </div>
    </AskContext>
  );
}

/** `summary` is undefined while the value loads. */
function useValueAt(place: Place) {
  const { key } = place;
  const path = pathOf(place);
  const types = useWatch(['JSON.TYPE', key, path]);
  const type = itemsOf(itemsOf(types.value)[0])[0]?.toString();
  const lengthCommand = LENGTH_COMMANDS.get(type ?? '');
  const lengths = useWatch(lengthCommand ? [lengthCommand, key, path] : null);
  const [found] = itemsOf(lengths.value);
  const length = typeof found === 'number' ? found : undefined;
  const isShort = type === 'string' && length !== undefined && length <= LOADED_STRING_BYTES_MAX;
  const texts = useWatch(isShort || (type && !lengthCommand) ? ['JSON.GET', key, path] : null);

  let summary = texts.value ? printable(String(texts.value).slice(1, -1), SHOWN_LENGTH_MAX) : undefined;
  if (length !== undefined && !isShort)
    summary =
      type === 'string'
        ? `a text of ${formatBytes(length)}`
        : formatCount(length, type === 'array' ? 'item' : 'member');
  return { type, length, summary, isSummarized: !texts.value, error: types.error ?? lengths.error ?? texts.error };
}

function Node({ place }: { place: Place }): ReactElement {
  const client = useClient();
  const ask = use(AskContext);
  const { type, length, summary, isSummarized, error } = useValueAt(place);
  const container = type === 'object' || type === 'array' ? type : undefined;
  const [isOpen, setOpen] = useState<boolean>();
  if (isOpen === undefined && container && length !== undefined)
    setOpen(length <= UNFOLDED_SIZES_MAX[place.steps.length]);

  const row = useRef<HTMLDivElement>(null);
  const shown = useRef(summary);
  useEffect(() => {
    if (summary === undefined) return;
    if (shown.current !== undefined && shown.current !== summary) flash(row.current);
    shown.current = summary;
  }, [summary]);

  const step = place.steps.at(-1);
  const name = step === '' ? '""' : printable(String(step ?? '$'), SHOWN_LENGTH_MAX);
  const label = <span className={`datum name ${typeof step === 'string' ? '' : 'muted'}`}>{name}</span>;
  const add = (to: 'object' | 'array'): void => {
    setOpen(true);
    ask(addForm(client, place, to));
  };
  return (
    <li>
      <div ref={row} className="tree-row">
        {container ? (
          <button type="button" className="fold" aria-expanded={isOpen === true} onClick={() => setOpen(!isOpen)}>
            {label}
          </button>
        ) : (
          label
        )}
        <span className={`value ${isSummarized ? 'muted' : 'datum'}`} data-type={type}>
          {summary}
        </span>
        {container && <IconButton icon="add" label={`Add to ${name}`} onClick={() => add(container)} />}
        <IconButton icon="edit" label={`Edit ${name}`} onClick={() => ask(editForm(client, place))} />
        {step !== undefined && (
          <IconButton icon="remove" label={`Remove ${name}`} onClick={() => ask(removeForm(client, place))} />
        )}
      </div>
      <Problem error={error} />
      {container && isOpen && length !== undefined && (
        <Children key={container} place={place} type={container} length={length} />
      )}
    </li>
  );
}

function Children({ place, type, length }: { place: Place; type: 'object' | 'array'; length: number }): ReactElement {
  const { start, stop, seek: _, ...paging } = useWindow(length, PAGE_ROWS, type === 'array' ? 0 : 1);
  const names = useWatch(type === 'object' ? ['JSON.OBJKEYS', place.key, pathOf(place)] : null);
  const steps =
    type === 'array'
      ? Array.from({ length: Math.min(length - start, PAGE_ROWS) }, (_, i) => start + i)
      : itemsOf(itemsOf(names.value)[0])
          .slice(start, stop + 1)
          .map(String);
  return (
    <div className="tree-children">
      <Problem error={names.error} />
      <ul>
        {steps.map((step) => (
          <Boundary key={step}>
            <Node place={inside(place, step)} />
          </Boundary>
        ))}
      </ul>
      {length > PAGE_ROWS && <Pager {...paging} />}
    </div>
  );
}
