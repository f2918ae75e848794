import { type ReactElement, useState } from 'react';
import { formatBytes, formatMicroseconds, formatNumber, formatSeconds } from '../kit/format.js';
import { Problem } from '../kit/problem.js';
import { type Poll, usePoll } from '../kit/use-poll.js';
import { Chart, type ChartSpec, SPAN_MS } from './chart.js';
import './metrics.css';
import { Replication } from './replication.js';
import { parseInfo, type Reading, type Sample, sampleOf } from './samples.js';

const CHARTS: readonly ChartSpec[] = [
  {
    title: 'Commands',
    note: 'From all clients, this page too',
    series: [{ label: 'Per second', field: 'commandsPerSecond' }],
    format: formatNumber,
    unitStep: 1000,
  },
  {
    title: 'Update delay',
    note: 'From a commit to its last socket write',
    series: [
      { label: 'Median', field: 'medianDelayMicroseconds' },
      { label: 'p99', field: 'p99DelayMicroseconds' },
    ],
    format: formatMicroseconds,
    unitStep: 1000,
  },
  {
    title: 'Memory',
    note: 'What maxmemory counts, and the whole process',
    series: [
      { label: 'Used', field: 'usedBytes' },
      { label: 'Resident', field: 'residentBytes' },
    ],
    format: formatBytes,
    unitStep: 1024,
  },
];

const INFO_POLL: Poll<Reading> = {
  read: async (client) => ({ fields: parseInfo(await client.command('INFO')), atMs: performance.now() }),
  intervalMs: 1000,
};

function totalsOf({ fields }: Reading): [label: string, figure: string][] {
  const count = (name: string): string => formatNumber(Number(fields.get(name)));
  let keys = 0;
  for (const [name, value] of fields) if (/^db\d+$/.test(name)) keys += Number(/keys=(\d+)/.exec(value)?.[1]);
  return [
    ['Keys', formatNumber(keys)],
    ['Clients', count('connected_clients')],
    ['Watches', count('subscriptions')],
    ['Views', count('views')],
    ['Uptime', formatSeconds(Number(fields.get('uptime_in_seconds')))],
    ['Version', fields.get('tidewatch_version') ?? ''],
  ];
}

/** Takes samples also while it is hidden, so that the charts have a past when they are opened. */
export function MetricsPage({ isShown }: { isShown: boolean }): ReactElement | null {
  const { value: reading, error } = usePoll(INFO_POLL);
  const [{ last, samples }, setPast] = useState<{ last?: Reading; samples: readonly Sample[] }>({ samples: [] });
  if (reading && reading !== last) {
    const recent = samples.filter(({ atMs }) => atMs >= reading.atMs - SPAN_MS);
    setPast({ last: reading, samples: [...recent, sampleOf(last, reading)] });
  }
  if (!isShown) return null;
  return (
    <>
      <Problem error={error} />
      {last && (
        <>
          <dl className="card totals">
            {totalsOf(last).map(([label, figure]) => (
              <div key={label}>
                <dt>{label}</dt>
                <dd>{figure}</dd>
              </div>
            ))}
          </dl>
          <Replication reading={last} />
          <div className="charts">
            {CHARTS.map((spec) => (
              <Chart key={spec.title} spec={spec} samples={samples} />
            ))}
          </div>
        </>
      )}
    </>
  );
}
