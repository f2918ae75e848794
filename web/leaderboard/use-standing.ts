import { useMemo, useState } from 'react';
import { useWatch } from 'tidewatch/react';
import { BOARD, type Name, type Row } from './players.js';

const NEIGHBOURS = 2;
/** The watched window moves in steps of this many ranks, so that most changes of rank need no new query. */
const WINDOW_STEP = 20;

export type Standing =
  | { readonly status: 'loading' | 'absent' | 'failed' }
  | {
      readonly status: 'ranked';
      readonly rank: number;
      readonly rows: readonly Row[];
      readonly firstRank: number;
      readonly isStale: boolean;
    };

/** A player's rank with their neighbours, always from one moment. Use it for one name: key the component by it. */
export function useStanding(name: Name): Standing {
  const place = useWatch(['ZREVRANK', BOARD, name]);
  const index = place.value ?? undefined;
  const start = index === undefined ? 0 : Math.max(0, index - (index % WINDOW_STEP) - NEIGHBOURS);
  const stop = start + WINDOW_STEP + 2 * NEIGHBOURS;
  const nearby = useWatch(index === undefined ? null : ['ZRANGE', BOARD, start, stop, 'REV', 'WITHSCORES']);

  const current = useMemo((): Standing | undefined => {
    if (place.error || nearby.error) return { status: 'failed' };
    if (place.value === null) return { status: 'absent' };
    if (index === undefined || !nearby.value) return undefined;
    const first = Math.max(0, index - NEIGHBOURS);
    const rows = nearby.value.slice(first - start, first - start + 2 * NEIGHBOURS + 1);
    return { status: 'ranked', rank: index + 1, rows, firstRank: first + 1, isStale: place.status === 'stale' };
  }, [place, nearby, index, start]);

  // While a new window loads, the last whole picture stays.
  const [last, setLast] = useState<Standing>({ status: 'loading' });
  if (current && current !== last) setLast(current);
  return current ?? last;
}
