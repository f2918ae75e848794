import { type ReactElement, useEffect, useMemo, useState } from 'react';
import { useClient, useWatch } from 'tidewatch/react';
import type { Stored } from '../kit/bytes.js';
import { Cell } from '../kit/cell.js';
import { Button } from '../kit/controls.js';
import { useDialog } from '../kit/dialog.js';
import { formatBytes, formatCount, formatSeconds } from '../kit/format.js';
import { Empty, Problem } from '../kit/problem.js';
import { type Poll, usePoll } from '../kit/use-poll.js';
import { deleteForm, expiryForm, renameForm } from './forms.js';
import { TypeBadge } from './list.js';
import { keyTypeOf, UNPAGED_TYPES } from './types/index.js';
import type { KeyType } from './types/key-type.js';
import { UnknownValue } from './types/summarized.js';

const PAGE_ROWS_MAX = 100;
/** A page has fewer rows where elements are large, so as to stay near this size. */
const PAGE_BYTES = 1024 * 1024;
/** No command reads a part of an element, so one that is larger on average is loaded only on request. */
const UNASKED_ELEMENT_BYTES_MAX = 4 * PAGE_BYTES;

interface KeyDetailProps {
  readonly name: Stored;
  /** It was renamed, or deleted. */
  readonly onMoved: (name: Stored | undefined) => void;
}

export function KeyDetail({ name, onMoved }: KeyDetailProps): ReactElement {
  const client = useClient();
  const openDialog = useDialog();
  const { value: typeName, error } = useWatch(['TYPE', name]);
  const type = keyTypeOf(typeName);
  const Summary = UNPAGED_TYPES.find((each) => each.name === typeName)?.View ?? UnknownValue;
  const length = useWatch(type ? [type.lengthCommand, name] : null).value;
  const exists = typeName !== undefined && typeName !== 'none';
  const secondsLeft = useSecondsLeft(name);

  return (
    <>
      <header>
        <div className="key-title">
          <h2>
            <Cell value={name} />
          </h2>
          {exists && (
            <p className="facts muted">
              <TypeBadge type={typeName} />
              {type && typeof length === 'number' && <span>{formatCount(length, ...type.unit)}</span>}
              <span>{secondsLeft === undefined ? 'No expiry' : `Expires in ${formatSeconds(secondsLeft)}`}</span>
            </p>
          )}
        </div>
        {exists && (
          <div className="buttons">
            <Button onClick={() => openDialog(expiryForm(client, name, secondsLeft))}>Expiry</Button>
            <Button onClick={() => openDialog(renameForm(client, name, onMoved))}>Rename</Button>
            <Button kind="danger" onClick={() => openDialog(deleteForm(client, name, () => onMoved(undefined)))}>
              Delete
            </Button>
          </div>
        )}
      </header>
      <Problem error={error} />
      {typeName === 'none' && <Empty title="This key does not exist">It shows here as soon as it is written.</Empty>}
      {exists && !type && <Summary name={name} />}
      {type && typeof length === 'number' && <SizedValue key={type.name} name={name} type={type} length={length} />}
    </>
  );
}

/** Learns how large the elements are before it reads any. */
function SizedValue({ name, type, length }: { name: Stored; type: KeyType; length: number }): ReactElement | null {
  const poll = useMemo<Poll<number>>(
    () => ({
      async read(client) {
        const reads = [client.command('MEMORY', 'USAGE', name), client.command([type.lengthCommand, name])];
        const [bytes, count] = await Promise.all(reads);
        return Number(bytes) / Math.max(1, Number(count));
      },
      intervalMs: 0,
      isFinal: () => true,
    }),
    [name, type],
  );
  const { value, error } = usePoll(poll);
  const [isWanted, setWanted] = useState(false);
  if (value === undefined && !error) return null;
  const elementBytes = value ?? 0;
  if (elementBytes > UNASKED_ELEMENT_BYTES_MAX && !isWanted) {
    return (
      <Empty title={`Each ${type.unit[0]} is about ${formatBytes(elementBytes)}`}>
        <Button onClick={() => setWanted(true)}>Load one at a time</Button>
      </Empty>
    );
  }
  const pageSize = Math.max(1, Math.min(PAGE_ROWS_MAX, Math.floor(PAGE_BYTES / elementBytes)));
  return <type.View name={name} length={length} pageSize={pageSize} />;
}

/** Counts down from PTTL, so the browser's clock need not agree with the server's. */
function useSecondsLeft(name: Stored): number | undefined {
  const client = useClient();
  const deadline = Number(useWatch(['PEXPIRETIME', name]).value);
  const [secondsLeft, setSecondsLeft] = useState<number>();
  useEffect(() => {
    if (!(deadline > 0)) return;
    const stop = new AbortController();
    const countDown = (leftMs: number): void => {
      const endsAt = Date.now() + leftMs;
      const tick = (): void => setSecondsLeft((endsAt - Date.now()) / 1000);
      const timer = setInterval(tick, 1000);
      stop.signal.addEventListener('abort', () => clearInterval(timer));
      tick();
    };
    client.command(['PTTL', name], stop).then(countDown, () => stop.signal.aborted || countDown(deadline - Date.now()));
    return () => stop.abort();
  }, [client, name, deadline]);
  return deadline > 0 ? secondsLeft : undefined;
}
