import { type ReactElement, useState } from 'react';
import type { Client } from 'tidewatch/client';
import { useClient, useWatch } from 'tidewatch/react';
import { isSame, type Stored, signatureOf } from '../../kit/bytes.js';
import { Cell } from '../../kit/cell.js';
import { Choice, Seek } from '../../kit/controls.js';
import type { Entered } from '../../kit/dialog.js';
import { formatNumber } from '../../kit/format.js';
import { POSITION_PATTERN, useWindow } from '../../kit/paging.js';
import type { Column } from '../../kit/table.js';
import { changedMeanwhile, writeGuarded } from '../guarded.js';
import { Collection, type Element, existsAlready } from './collection.js';
import type { KeyType, ValueProps } from './key-type.js';

const ORDERS = [
  ['ZREVRANGE', 'Highest'],
  ['ZRANGE', 'Lowest'],
] as const;
const COLUMNS: readonly Column[] = [
  { title: 'Rank', kind: 'position' },
  { title: 'Member' },
  { title: 'Score', kind: 'number' },
];

export const SORTED_SET: KeyType = {
  name: 'zset',
  title: 'Sorted set',
  lengthCommand: 'ZCARD',
  unit: ['member'],
  fields: [
    { label: 'Member', kind: 'name' },
    { label: 'Score', kind: 'plain', initial: '0' },
  ],
  insertion: (key, entered) => ['ZADD', key, 'NX', scoreOf(entered), entered('Member')],
  View: SortedSetView,
};

/** Checked here, because a ZADD that fails in a transaction would not stop the ZREM after it. */
function scoreOf(entered: Entered): number {
  const text = String(entered('Score')).trim();
  if (/^[+-]?inf$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  if (text === '' || !Number.isFinite(Number(text))) throw new Error('A score is a number, inf or -inf.');
  return Number(text);
}

function elementOf(client: Client, key: Stored, member: Stored, score: number, rank: number): Element {
  const save = (nextMember: Stored, nextScore: number): Promise<void> =>
    writeGuarded(client, key, async (own) => {
      const [current, ofNext] = await own.command('ZMSCORE', key, member, nextMember);
      if (current !== score) throw changedMeanwhile('The member');
      const write = ['ZADD', key, nextScore, nextMember];
      if (isSame(member, nextMember)) return [write];
      if (ofNext !== null) throw existsAlready('member');
      return [write, ['ZREM', key, member]];
    });
  return {
    id: signatureOf(member),
    content: [member, score],
    cells: [formatNumber(rank), <Cell key="member" value={member} />, <Cell key="score" value={score} />],
    subject: member,
    remove: () => client.command('ZREM', key, member),
    edit: {
      fields: [
        { label: 'Member', kind: 'name', initial: member },
        { label: 'Score', kind: 'plain', initial: String(score).replace('Infinity', 'inf') },
      ],
      submit: async (entered) => save(entered('Member'), scoreOf(entered)),
    },
  };
}

function SortedSetView({ name, length, pageSize }: ValueProps): ReactElement {
  const client = useClient();
  const [command, setCommand] = useState<'ZRANGE' | 'ZREVRANGE'>('ZREVRANGE');
  const { start, stop, seek, ...paging } = useWindow(length, pageSize, 0);
  const { value: rows, error } = useWatch([command, name, start, stop, 'WITHSCORES']);
  const elements = rows?.map(([member, score], i) => elementOf(client, name, member, score, start + i));
  return (
    <Collection type={SORTED_SET} name={name} columns={COLUMNS} elements={elements} error={error} paging={paging}>
      <Seek label="Go to rank" pattern={POSITION_PATTERN} onSeek={seek} />
      <Choice label="First in order" options={ORDERS} value={command} onChange={setCommand} />
    </Collection>
  );
}
