import { describeFlags, settingsFromFlags } from '../config/flags.js';
import { TIDEWATCH_VERSION } from '../config/package.js';
import { formatAddress } from '../engine/sockets.js';

export const DEFAULT_DIR = './tidewatch-data';

export function serveHelp(): string {
  const rows = [...describeFlags(), ['--help', 'Show this text'], ['--version', 'Show the version']];
  const width = Math.max(...rows.map(([usage]) => usage.length));
  return [
    'Tidewatch: a Redis-compatible database in which any read can be watched.',
    '',
    'Usage: tidewatch [flags]',
    '',
    ...rows.map(([usage, description]) => `  ${usage.padEnd(width)}  ${description}`),
  ].join('\n');
}

export async function serve(argv: readonly string[]): Promise<void> {
  const settings = settingsFromFlags(argv);
  const { createServer } = await import('../index.js');
  const server = await createServer({ ...settings, dir: settings.dir ?? DEFAULT_DIR });
  // `once`, so that a second signal ends the process whatever it is waiting for.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void server.close().catch(() => {}));

  const resp = formatAddress(server.hosts[0], server.port);
  const http = formatAddress(server.hosts[0], server.httpPort);
  console.log(`Tidewatch ${TIDEWATCH_VERSION} is ready`);
  console.log(`  Redis clients  redis://${resp}`);
  console.log(`  WebSocket      ws://${http}/ws`);
  if (settings.demo) console.log(`  Leaderboard    http://${http}/`);

  const fault = await server.closed;
  if (!fault) return;
  console.error(`tidewatch: ${fault.message}`);
  process.exitCode = 1;
}
