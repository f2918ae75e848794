import { type ReactElement, useState } from 'react';
import { IconButton } from './controls.js';
import { formatNumber } from './format.js';

export interface Paging {
  readonly summary: string;
  readonly onPrevious: (() => void) | undefined;
  readonly onNext: (() => void) | undefined;
}

export function Pager({ summary, onPrevious, onNext }: Paging): ReactElement {
  return (
    <div className="pager">
      <p className="muted">{summary}</p>
      <IconButton icon="previous" label="Previous page" onClick={onPrevious} />
      <IconButton icon="next" label="Next page" onClick={onNext} />
    </div>
  );
}

export interface Window extends Paging {
  readonly start: number;
  /** The last position asked for. It stays while the length changes, and so does the query. */
  readonly stop: number;
  /** Takes a position as it is shown. A negative one counts from the end. */
  readonly seek: (text: string) => void;
}

/** What `Window.seek` takes. */
export const POSITION_PATTERN = '-?\\d{1,15}';

/** Pages by position, which is shown counted from `base`. When the length falls below the page, it steps back. */
export function useWindow(length: number, size: number, base: 0 | 1): Window {
  const [wanted, setStart] = useState(0);
  const start = wanted < length ? wanted : Math.max(0, Math.floor((length - 1) / size) * size);
  const end = Math.min(length, start + size);
  return {
    start,
    stop: start + size - 1,
    summary: length ? `${formatNumber(start + base)}–${formatNumber(end - 1 + base)} of ${formatNumber(length)}` : '',
    onPrevious: start > 0 ? () => setStart(Math.max(0, start - size)) : undefined,
    onNext: end < length ? () => setStart(end) : undefined,
    seek: (text) => setStart(Math.max(0, Number(text) < 0 ? length + Number(text) : Number(text) - base)),
  };
}

interface Trail {
  readonly cursor: string;
  /** `next` is the cursor after this page, if there is more. */
  pagingTo(next: string | undefined): Paging;
}

/** Pages by cursor, and remembers the way back. It starts again at `first` when `scope` changes. */
export function useTrail(first: string, scope: string): Trail {
  const [trail, setTrail] = useState<{ scope: string; cursors: string[] }>({ scope, cursors: [] });
  if (trail.scope !== scope) setTrail({ scope, cursors: [] });
  const cursors = trail.scope === scope ? trail.cursors : [];
  return {
    cursor: cursors.at(-1) ?? first,
    pagingTo: (next) => ({
      summary: `Page ${formatNumber(cursors.length + 1)}`,
      onPrevious: cursors.length > 0 ? () => setTrail({ scope, cursors: cursors.slice(0, -1) }) : undefined,
      onNext: next === undefined ? undefined : () => setTrail({ scope, cursors: [...cursors, next] }),
    }),
  };
}
