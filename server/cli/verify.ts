import { messageOf } from '../../common/errors.js';
import type { Endpoint } from '../migration/peer/endpoint.js';
import { Peer } from '../migration/peer/peer.js';
import { verify as compare, type Finding, type VerifyOptions } from '../migration/verify/index.js';
import { quoted } from '../persistence/rdb/error.js';
import { counted, withProgress } from './backup-shared.js';
import { CA_FLAG, endpointIn, millisecondsIn, numberIn, URL_HELP } from './peers.js';
import { type Subcommand, UsageError } from './subcommand.js';
import { printable } from './text.js';

const DEFAULTS = { toleranceSeconds: 2, settleSeconds: 2, shown: 100 };
const EXIT_CODES = { equal: 0, different: 1, failed: 2, changing: 3 };

function lineOf({ db, name, text, isChanging }: Finding): string {
  return `${db === undefined ? 'library' : `db ${db}`} ${quoted(name)}: ${isChanging ? `keeps changing (${text})` : text}`;
}

async function compareServers(endpoints: readonly Endpoint[], options: VerifyOptions): Promise<number> {
  const connections = new AbortController();
  try {
    const [a, b] = await Promise.all(endpoints.map((endpoint) => Peer.open(endpoint, connections.signal)));
    const [ours, theirs] = await Promise.all([a.identity(), b.identity()]);
    // A proxy's address, say, in place of the secondary's.
    if (ours.runId !== undefined && ours.runId === theirs.runId) throw new Error('A and B are the same server');
    return await compare([a, b], options);
  } finally {
    connections.abort();
  }
}

export const verify: Subcommand = {
  description: [
    'Compares the keys of all databases, their deadlines and the functions of the servers at the URLs A and B.',
    'It only reads, and both may be in use. The exit code is 0 if they are equal, 1 if they differ, 2 if they could',
    'not be compared, and 3 if nothing differs but keys that were written to at every look.',
    '',
    ...URL_HELP,
  ],
  operands: ['A', 'B'],
  flags: {
    tolerance: {
      placeholder: 'SECONDS',
      description: `How far deadlines may differ (default ${DEFAULTS.toleranceSeconds})`,
    },
    settle: {
      placeholder: 'SECONDS',
      description: `How long a difference must last (default ${DEFAULTS.settleSeconds})`,
    },
    show: { placeholder: 'COUNT', description: `How many differences to list (default ${DEFAULTS.shown})` },
    'tls-ca-cert-file': CA_FLAG,
  },
  async run(invocation) {
    const toleranceMs = millisecondsIn(invocation, 'tolerance', DEFAULTS.toleranceSeconds);
    const settleMs = millisecondsIn(invocation, 'settle', DEFAULTS.settleSeconds);
    const shownMax = numberIn(invocation, 'show', 'whole number', Number.MAX_SAFE_INTEGER) ?? DEFAULTS.shown;
    const counts = { different: 0, changing: 0 };
    try {
      const endpoints = invocation.operands.map((url, i) => endpointIn(invocation, 'AB'[i], url));
      const keyCount = await withProgress((progress) =>
        compareServers(endpoints, {
          toleranceMs,
          settleMs,
          onProgress: (done, total) =>
            progress.update(() => `Compared ${done.toLocaleString('en-US')} of about ${counted(total, 'key')}`),
          onFinding(finding) {
            counts[finding.isChanging ? 'changing' : 'different']++;
            if (counts.different + counts.changing > shownMax) return;
            progress.clear();
            console.log(lineOf(finding));
          },
        }),
      );
      const changing = counts.changing > 0 ? `, and ${counted(counts.changing, 'key')} that kept changing` : '';
      console.log(`Compared ${counted(keyCount, 'key')}: ${counted(counts.different, 'difference')}${changing}.`);
      process.exitCode = EXIT_CODES[counts.different > 0 ? 'different' : counts.changing > 0 ? 'changing' : 'equal'];
    } catch (error) {
      if (error instanceof UsageError) throw error;
      console.error(`tidewatch: ${printable(messageOf(error))}`);
      process.exitCode = EXIT_CODES.failed;
    }
  },
};
