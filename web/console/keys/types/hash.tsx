import { type ReactElement, useState } from 'react';
import type { Client, Query } from 'tidewatch/client';
import { useClient, useWatch } from 'tidewatch/react';
import { isSame, type Stored, signatureOf } from '../../kit/bytes.js';
import { Cell } from '../../kit/cell.js';
import { Seek } from '../../kit/controls.js';
import { pairsOf } from '../../kit/replies.js';
import { changedMeanwhile, writeGuarded } from '../guarded.js';
import { sortedAndUnique } from '../use-scan.js';
import { Collection, type Element, existsAlready, useElementScan } from './collection.js';
import type { KeyType, ValueProps } from './key-type.js';

/** Longer names might not fit in a query. Their values then follow the scans alone. */
const WATCHED_NAMES_LENGTH_MAX = 128 * 1024;

export const HASH: KeyType = {
  name: 'hash',
  title: 'Hash',
  lengthCommand: 'HLEN',
  unit: ['field'],
  fields: [
    { label: 'Field', kind: 'name' },
    { label: 'Value', kind: 'value' },
  ],
  insertion: (key, entered) => ['HSETNX', key, entered('Field'), entered('Value')],
  View: HashView,
};

const toRows = (items: Stored[]): [Stored, Stored][] => sortedAndUnique(pairsOf(items), ([field]) => field);

function elementOf(client: Client, key: Stored, field: Stored, value: Stored): Element {
  return {
    id: signatureOf(field),
    content: [field, value],
    cells: [<Cell key="field" value={field} />, <Cell key="value" value={value} />],
    subject: field,
    remove: () => client.command('HDEL', key, field),
    edit: {
      fields: [
        { label: 'Field', kind: 'name', initial: field },
        { label: 'Value', kind: 'value', initial: value },
      ],
      submit: (entered) =>
        writeGuarded(client, key, async (own) => {
          const current = await own.command('HGET', key, field);
          if (current === null || !isSame(current, value)) throw changedMeanwhile('The field');
          const write: Query = ['HSET', key, entered('Field'), entered('Value')];
          if (isSame(field, entered('Field'))) return [write];
          if (await own.command('HEXISTS', key, entered('Field'))) throw existsAlready('field');
          // In this order the hash is never empty, which would cost it its expiry.
          return [write, ['HDEL', key, field]];
        }),
    },
  };
}

/** A scan finds the page's fields, and a watch follows their values. */
function HashView({ name, length, pageSize }: ValueProps): ReactElement {
  const client = useClient();
  const [pattern, setPattern] = useState('');
  const { rows, refresh, ...page } = useElementScan(
    { head: ['HSCAN', name], pattern, pageSize, stride: 2, toRows },
    length,
  );
  const fields = rows?.map(([field]) => field) ?? [];
  const namesLength = fields.reduce((sum, field) => sum + field.length, 0);
  const isWatched = fields.length > 0 && namesLength <= WATCHED_NAMES_LENGTH_MAX;
  const { value: values } = useWatch(isWatched ? ['HMGET', name, ...fields] : null);
  const elements = rows?.flatMap(([field, scanned], i) => {
    const value = values ? values[i] : scanned;
    return value === null ? [] : [elementOf(client, name, field, value)];
  });
  const columns = [{ title: 'Field' }, { title: 'Value' }];
  return (
    <Collection type={HASH} name={name} columns={columns} elements={elements} onRescan={refresh} {...page}>
      <Seek label="Field pattern" onSeek={setPattern} />
    </Collection>
  );
}
