import { type ReactElement, use, useState } from 'react';
import type { Client } from 'tidewatch/client';
import { useClient, useWatch } from 'tidewatch/react';
import { type Stored, signatureOf } from '../kit/bytes.js';
import { Button, IconButton, Seek } from '../kit/controls.js';
import { useDialog } from '../kit/dialog.js';
import { formatCount } from '../kit/format.js';
import { Pager } from '../kit/paging.js';
import { Boundary, Empty, Problem } from '../kit/problem.js';
import { DatabaseContext } from '../session.js';
import { KeyDetail } from './detail.js';
import { newKeyForm } from './forms.js';
import './keys.css';
import { KeyList, type ListedKey } from './list.js';
import { KEY_TYPES, UNPAGED_TYPES } from './types/index.js';
import { sortedAndUnique, useScan } from './use-scan.js';

const PAGE_KEYS = 50;

function withTypes(names: Stored[], client: Client): Promise<ListedKey[]> {
  // SCAN also names keys that the user has no right to.
  const typeOf = (name: Stored): Promise<string> => client.command('TYPE', name).catch(() => '?');
  return Promise.all(sortedAndUnique(names, (name) => name).map(async (name) => ({ name, type: await typeOf(name) })));
}

export function KeysPage(): ReactElement {
  return <Browser key={use(DatabaseContext)} />;
}

function Browser(): ReactElement {
  const client = useClient();
  const openDialog = useDialog();
  const [pattern, setPattern] = useState('');
  const [type, setType] = useState('');
  const [selected, select] = useState<Stored>();
  const { value: size } = useWatch(['DBSIZE']);
  const { rows, error, paging, refresh } = useScan({
    head: ['SCAN'],
    pattern,
    type,
    pageSize: PAGE_KEYS,
    toRows: withTypes,
  });
  const moveTo = (name: Stored | undefined): void => {
    select(name);
    refresh();
  };

  return (
    <div className="browser" data-open={selected !== undefined}>
      <section className="card panel key-panel" aria-label="Key browser">
        <header>
          <h2>{size === undefined ? 'Keys' : formatCount(size, 'key')}</h2>
          <IconButton icon="refresh" label="Scan again" onClick={refresh} />
          <Button kind="primary" onClick={() => openDialog(newKeyForm(client, moveTo))}>
            New key
          </Button>
        </header>
        <div className="toolbar">
          <Seek label="Key pattern" onSeek={setPattern} />
          <select
            className="input"
            aria-label="Type filter"
            value={type}
            onChange={({ target }) => setType(target.value)}
          >
            <option value="">All types</option>
            {[...KEY_TYPES, ...UNPAGED_TYPES].map(({ name, title }) => (
              <option key={name} value={name}>
                {title}
              </option>
            ))}
          </select>
        </div>
        <div className="panel-body" aria-busy={!rows && !error}>
          <Problem error={error} />
          {rows && <KeyList keys={rows} selected={selected} onSelect={select} />}
          {rows?.length === 0 && (
            <Empty title={size === 0 ? 'No keys yet' : 'No keys found'}>
              {size === 0 ? 'This database is empty.' : 'A pattern matches the whole name, as user:* does.'}
            </Empty>
          )}
        </div>
        <Pager {...paging} />
      </section>
      <section className="card panel detail-panel" aria-label="Selected key">
        {selected === undefined ? (
          <Empty title="Choose a key">Its value appears here, and follows every write.</Empty>
        ) : (
          <>
            <Button kind="quiet" onClick={() => select(undefined)}>
              ‹ All keys
            </Button>
            <Boundary key={signatureOf(selected)}>
              <KeyDetail name={selected} onMoved={moveTo} />
            </Boundary>
          </>
        )}
      </section>
    </div>
  );
}
