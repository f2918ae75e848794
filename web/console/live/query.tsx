import type { ReactElement } from 'react';
import type { Value } from 'tidewatch/client';
import { useWatch } from 'tidewatch/react';
import { printable } from '../../shared/text.js';
import type { Stored } from '../kit/bytes.js';
import { Cell } from '../kit/cell.js';
import { IconButton } from '../kit/controls.js';
import { formatNumber } from '../kit/format.js';
import { Pager, useWindow } from '../kit/paging.js';
import { Boundary, Empty, Problem } from '../kit/problem.js';
import { itemsOf } from '../kit/replies.js';
import { type Column, Table } from '../kit/table.js';

const PAGE_ROWS = 25;
const TITLE_LENGTH_MAX = 300;
const POSITION: Column = { title: '#', kind: 'position' };

interface LiveQueryProps {
  readonly line: string;
  readonly words: readonly Stored[];
  readonly onStop: () => void;
}

export function LiveQuery({ line, words, onStop }: LiveQueryProps): ReactElement {
  const title = printable(line, TITLE_LENGTH_MAX);
  return (
    <section className="card panel" aria-label={title}>
      <header>
        <h2>
          <code>{title}</code>
        </h2>
        <IconButton icon="close" label="Stop watching" onClick={onStop} />
      </header>
      <Boundary>
        <Result words={words} />
      </Boundary>
    </section>
  );
}

/** Pairs, such as members with their scores, get a column for each half. */
function columnsOf(rows: readonly Value[]): Column[] {
  if (rows.length === 0 || rows.some((row) => itemsOf(row).length !== 2)) return [{ title: 'Value' }];
  const isScored = rows.every((row) => typeof itemsOf(row)[1] === 'number');
  return [{ title: 'Name' }, { title: 'Value', kind: isScored ? 'number' : undefined }];
}

function Result({ words }: Pick<LiveQueryProps, 'words'>): ReactElement {
  const { value, error } = useWatch(words);
  const isList = Array.isArray(value);
  const all = isList ? value : [value ?? null];
  const { start, stop, seek: _, ...paging } = useWindow(all.length, PAGE_ROWS, 1);
  const page = all.slice(start, stop + 1);
  const columns = columnsOf(page);
  const rows = page.map((row, i) => {
    const parts = columns.length === 2 ? itemsOf(row) : [row];
    const cells = columns.map(({ title }, column) => <Cell key={title} value={parts[column]} />);
    return { id: i, content: row, cells: isList ? [formatNumber(start + i + 1), ...cells] : cells };
  });
  return (
    <>
      <div className="panel-body" aria-busy={value === undefined && !error}>
        <Problem error={error} />
        {value !== undefined && (
          <Table key={start} label="Result" columns={isList ? [POSITION, ...columns] : columns} rows={rows} />
        )}
        {all.length === 0 && <Empty title="No rows yet" />}
      </div>
      {all.length > PAGE_ROWS && <Pager {...paging} />}
    </>
  );
}
