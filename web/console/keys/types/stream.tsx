import { type ReactElement, useState } from 'react';
import type { Client } from 'tidewatch/client';
import { useClient, useWatch } from 'tidewatch/react';
import type { Stored } from '../../kit/bytes.js';
import { Cell } from '../../kit/cell.js';
import { Seek } from '../../kit/controls.js';
import { useTrail } from '../../kit/paging.js';
import { pairsOf } from '../../kit/replies.js';
import type { Column } from '../../kit/table.js';
import { splitWords } from '../../kit/words.js';
import { Collection, type Element } from './collection.js';
import type { KeyType, ValueProps } from './key-type.js';

const SHOWN_FIELDS_MAX = 20;
const COLUMNS: readonly Column[] = [{ title: 'ID', kind: 'label' }, { title: 'Fields' }];

export const STREAM: KeyType = {
  name: 'stream',
  title: 'Stream',
  lengthCommand: 'XLEN',
  unit: ['entry', 'entries'],
  fields: [
    { label: 'Fields', kind: 'plain', hint: 'Names and values, quoted as at the prompt: city "New York" temp 21' },
    { label: 'ID', kind: 'plain', initial: '*', hint: 'With *, the server makes one from the time.' },
  ],
  insertion(key, entered) {
    const words = splitWords(String(entered('Fields')));
    if (words.length === 0 || words.length % 2 === 1) throw new Error('Give one or more names, each with a value.');
    // XADD would read a word such as MAXLEN here as an option.
    if (!/^(\*|\d+(-(\d+|\*))?)$/.test(String(entered('ID')))) throw new Error('An ID is *, or like 1700000000000-0.');
    return ['XADD', key, entered('ID'), ...words];
  },
  View: StreamView,
};

/** An entry cannot be changed, only removed. */
function elementOf(client: Client, key: Stored, id: string, items: Stored[]): Element {
  const fields = (
    <div key="fields" className="entry">
      {pairsOf(items.slice(0, 2 * SHOWN_FIELDS_MAX)).map(([field, value], i) => (
        <span key={i}>
          <Cell value={field} /> <Cell value={value} />
        </span>
      ))}
      {items.length > 2 * SHOWN_FIELDS_MAX && <i className="muted">{items.length / 2 - SHOWN_FIELDS_MAX} more</i>}
    </div>
  );
  return {
    id,
    content: id,
    cells: [<Cell key="id" value={id} />, fields],
    subject: id,
    edit: undefined,
    remove: () => client.command('XDEL', key, id),
  };
}

function StreamView({ name, pageSize }: ValueProps): ReactElement {
  const client = useClient();
  const [newest, setNewest] = useState('');
  const { cursor, pagingTo } = useTrail(newest || '+', newest);
  // One more than is shown tells where the next page starts.
  const { value: entries, error } = useWatch(['XREVRANGE', name, cursor, '-', 'COUNT', pageSize + 1]);
  const elements = entries?.slice(0, pageSize).map(([id, items]) => elementOf(client, name, id, items));
  const paging = pagingTo(entries?.at(pageSize)?.[0]);
  return (
    <Collection type={STREAM} name={name} columns={COLUMNS} elements={elements} error={error} paging={paging}>
      <Seek label="Go to ID" pattern="\d+(-\d+)?" onSeek={setNewest} />
    </Collection>
  );
}
