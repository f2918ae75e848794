import { type ReactElement, useState } from 'react';
import type { Client } from 'tidewatch/client';
import { useClient } from 'tidewatch/react';
import { isSame, type Stored, signatureOf } from '../../kit/bytes.js';
import { Cell } from '../../kit/cell.js';
import { Seek } from '../../kit/controls.js';
import { changedMeanwhile, writeGuarded } from '../guarded.js';
import { sortedAndUnique } from '../use-scan.js';
import { Collection, type Element, existsAlready, useElementScan } from './collection.js';
import type { KeyType, ValueProps } from './key-type.js';

export const SET: KeyType = {
  name: 'set',
  title: 'Set',
  lengthCommand: 'SCARD',
  unit: ['member'],
  fields: [{ label: 'Member', kind: 'name' }],
  insertion: (key, entered) => ['SADD', key, entered('Member')],
  View: SetView,
};

const toRows = (members: Stored[]): Stored[] => sortedAndUnique(members, (member) => member);

function elementOf(client: Client, key: Stored, member: Stored): Element {
  const replaceWith = (next: Stored): Promise<void> =>
    writeGuarded(client, key, async (own) => {
      const [hasOld, hasNext] = await own.command('SMISMEMBER', key, member, next);
      if (!hasOld) throw changedMeanwhile('The set');
      if (isSame(member, next)) return [];
      if (hasNext) throw existsAlready('member');
      return [
        ['SADD', key, next],
        ['SREM', key, member],
      ];
    });
  return {
    id: signatureOf(member),
    content: member,
    cells: [<Cell key="member" value={member} />],
    subject: member,
    remove: () => client.command('SREM', key, member),
    edit: {
      fields: [{ label: 'Member', kind: 'name', initial: member }],
      submit: (entered) => replaceWith(entered('Member')),
    },
  };
}

function SetView({ name, length, pageSize }: ValueProps): ReactElement {
  const client = useClient();
  const [pattern, setPattern] = useState('');
  const { rows, refresh, ...page } = useElementScan({ head: ['SSCAN', name], pattern, pageSize, toRows }, length);
  const elements = rows?.map((member) => elementOf(client, name, member));
  return (
    <Collection type={SET} name={name} columns={[{ title: 'Member' }]} elements={elements} onRescan={refresh} {...page}>
      <Seek label="Member pattern" onSeek={setPattern} />
    </Collection>
  );
}
