import type { ReactElement } from 'react';
import type { Client, Query } from 'tidewatch/client';
import { useClient, useWatch } from 'tidewatch/react';
import { isSame, type Stored } from '../../kit/bytes.js';
import { Cell } from '../../kit/cell.js';
import { Seek } from '../../kit/controls.js';
import { formatNumber } from '../../kit/format.js';
import { POSITION_PATTERN, useWindow } from '../../kit/paging.js';
import type { Column } from '../../kit/table.js';
import { changedMeanwhile, writeGuarded } from '../guarded.js';
import { Collection, type Element } from './collection.js';
import type { KeyType, ValueProps } from './key-type.js';

const ENDS = [
  ['RPUSH', 'The tail'],
  ['LPUSH', 'The head'],
] as const;
const COLUMNS: readonly Column[] = [{ title: 'Index', kind: 'position' }, { title: 'Value' }];

export const LIST: KeyType = {
  name: 'list',
  title: 'List',
  lengthCommand: 'LLEN',
  unit: ['element'],
  fields: [
    { label: 'Value', kind: 'value' },
    { label: 'Add at', kind: 'plain', initial: 'RPUSH', options: ENDS },
  ],
  insertion: (key, entered) => [entered('Add at'), key, entered('Value')],
  View: ListView,
};

/** A page as the user saw it. */
interface Seen {
  readonly key: Stored;
  readonly length: number;
  readonly start: number;
  readonly values: readonly Stored[];
}

/**
 * An index names another element once the list has shifted, so the whole page must be as it was. Among equal elements
 * a shift might not show, so there the length must be the same too.
 */
function writeIfUnmoved(client: Client, seen: Seen, value: Stored, writes: Query[]): Promise<void> {
  const { key, start, values } = seen;
  const hasTwin = values.length === 1 || values.filter((other) => isSame(other, value)).length > 1;
  return writeGuarded(client, key, async (own) => {
    const [page, length] = await Promise.all([
      own.command('LRANGE', key, start, start + values.length - 1),
      own.command('LLEN', key),
    ]);
    const isSamePage = page.length === values.length && page.every((each, i) => isSame(each, values[i]));
    if (!isSamePage || (hasTwin && length !== seen.length)) throw changedMeanwhile('The list');
    return writes;
  });
}

function elementOf(client: Client, seen: Seen, value: Stored, index: number): Element {
  const { key } = seen;
  return {
    id: index,
    content: value,
    cells: [formatNumber(index), <Cell key="value" value={value} />],
    subject: value,
    remove() {
      // No command removes by index, so the element first gets a value that no other has.
      const mark = crypto.getRandomValues(new Uint8Array(16));
      return writeIfUnmoved(client, seen, value, [
        ['LSET', key, index, mark],
        ['LREM', key, index < seen.length / 2 ? 1 : -1, mark],
      ]);
    },
    edit: {
      fields: [{ label: 'Value', kind: 'value', initial: value }],
      submit: (entered) => writeIfUnmoved(client, seen, value, [['LSET', key, index, entered('Value')]]),
    },
  };
}

function ListView({ name, length, pageSize }: ValueProps): ReactElement {
  const client = useClient();
  const { start, stop, seek, ...paging } = useWindow(length, pageSize, 0);
  const { value: values, error } = useWatch(['LRANGE', name, start, stop]);
  const elements = values?.map((value, i) => elementOf(client, { key: name, length, start, values }, value, start + i));
  return (
    <Collection type={LIST} name={name} columns={COLUMNS} elements={elements} error={error} paging={paging}>
      <Seek label="Go to index" pattern={POSITION_PATTERN} onSeek={seek} />
    </Collection>
  );
}
