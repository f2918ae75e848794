import { createLogger } from '../config/logger.js';
import { bytesOfSize } from '../config/schema/types.js';
import { addressOf } from '../migration/peer/endpoint.js';
import { type ProxyOptions, startProxy, type Totals } from '../migration/proxy/index.js';
import { formatAddress } from '../net/sockets.js';
import { bytesOfText } from '../structures/bytes.js';
import { counted } from './backup-shared.js';
import { CA_FLAG, endpointIn, millisecondsIn, numberIn, URL_HELP } from './peers.js';
import { onStopSignal } from './signals.js';
import { type Invocation, type Subcommand, UsageError } from './subcommand.js';

const DEFAULTS = { host: '127.0.0.1', port: 7380, queueSize: '256mb', drainSeconds: 30 };
const PORT_MAX = 65_535;

export function optionsOf(invocation: Invocation): ProxyOptions {
  const { flags } = invocation;
  const [primary, secondary] = ['primary', 'secondary'].map((name) =>
    endpointIn(invocation, `--${name}`, flags.get(name)),
  );
  if (addressOf(primary) === addressOf(secondary)) throw new UsageError('--primary and --secondary are the same');
  const queueBytesMax = bytesOfSize(flags.get('queue-size') ?? DEFAULTS.queueSize);
  if (!(queueBytesMax >= 1024)) throw new UsageError('--queue-size must be a size such as 64mb or 1gb, at least 1kb');
  const protectedMode = flags.get('protected-mode') ?? 'yes';
  if (!/^(yes|no)$/.test(protectedMode)) throw new UsageError('--protected-mode must be yes or no');
  return {
    primary,
    secondary,
    host: flags.get('bind') ?? DEFAULTS.host,
    port: numberIn(invocation, 'port', 'whole number', PORT_MAX) ?? DEFAULTS.port,
    metricsPort: numberIn(invocation, 'metrics-port', 'whole number', PORT_MAX),
    isProtected: protectedMode === 'yes',
    queueBytesMax,
    shadowShare: numberIn(invocation, 'shadow-reads', 'number', 1) ?? 0,
    copies: flags.has('copy'),
    scriptUsers: flags.get('script-users')?.split(',').map(bytesOfText) ?? [],
    passesUnknownScripts: flags.has('pass-unknown-scripts'),
    logger: createLogger('notice'),
  };
}

function summaryOf({ mirroredCount, faultCount }: Totals): string {
  const faults = faultCount > 0 ? `${counted(faultCount, 'write')} may have left the servers unequal` : 'none was lost';
  return `Mirrored ${counted(mirroredCount, 'write')}, and ${faults}.`;
}

export const proxy: Subcommand = {
  description: [
    'Answers Redis clients from the primary, and mirrors their writes to the secondary, which never delays them.',
    'On SIGTERM or Ctrl-C it finishes mirroring. The exit code is 1 if any write may have left the two unequal.',
    '',
    ...URL_HELP,
  ],
  operands: [],
  flags: {
    primary: { placeholder: 'URL', description: 'The server that answers. Clients sign in to it themselves' },
    secondary: { placeholder: 'URL', description: 'The server that gets the writes too' },
    port: { placeholder: 'PORT', description: `Port for Redis clients (default ${DEFAULTS.port})` },
    bind: { placeholder: 'ADDRESS', description: `Address to listen on (default ${DEFAULTS.host})` },
    'metrics-port': { placeholder: 'PORT', description: 'Serve /metrics for Prometheus there' },
    copy: { description: "Copy the primary's existing keys and functions too" },
    'shadow-reads': { placeholder: 'SHARE', description: 'Compare this share of reads, from 0 to 1 (default 0)' },
    'queue-size': {
      placeholder: 'SIZE',
      description: `What may wait for the secondary (default ${DEFAULTS.queueSize})`,
    },
    'drain-timeout': {
      placeholder: 'SECONDS',
      description: `How long stopping may take (default ${DEFAULTS.drainSeconds})`,
    },
    'script-users': {
      placeholder: 'NAME,...',
      description: "Mirror these users' scripts, beside those of --primary's user",
    },
    'pass-unknown-scripts': {
      description: 'Run an EVALSHA whose script the proxy has not seen, rather than ask for it',
    },
    'tls-ca-cert-file': CA_FLAG,
    'protected-mode': {
      placeholder: 'yes|no',
      description: 'With no, open a primary without a password to other machines',
    },
  },
  async run(invocation) {
    const options = optionsOf(invocation);
    const drainMs = millisecondsIn(invocation, 'drain-timeout', DEFAULTS.drainSeconds);
    const { port, metricsPort, copied, close } = await startProxy(options);
    const stopped = new Promise<void>((stop) => onStopSignal(stop));
    const rows = [
      ['Redis clients', `redis://${formatAddress(options.host, port)}`],
      ...(metricsPort === undefined ? [] : [['Metrics', `http://${formatAddress(options.host, metricsPort)}/metrics`]]),
      ['Primary', addressOf(options.primary)],
      ['Secondary', addressOf(options.secondary)],
    ];
    console.log(['The proxy is ready', ...rows.map(([label, url]) => `  ${label.padEnd(14)} ${url}`)].join('\n'));
    void copied?.then((totals) => totals.isCopyUnfinished || console.log(`The copy has ended. ${summaryOf(totals)}`));

    await stopped;
    const totals = await close(drainMs);
    console.log(`${totals.isCopyUnfinished ? 'The copy was cut short. ' : ''}${summaryOf(totals)}`);
    if (totals.faultCount > 0 || totals.isCopyUnfinished) process.exitCode = 1;
  },
};
