// The migration proxy: it answers from a primary, and mirrors writes to a secondary.
//
//   client ─> session ─> planner ─> key-order ─> primary ─> recorder ─> outcomes ─> mirror ─> batch ─> secondary
//
// `shadows` and `copy` put reads and existing keys into the same order and the same queue.

import { createServer as createHttpServer, type Server as HttpServer } from 'node:http';
import { createServer, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../../../common/errors.js';
import { isLoopback } from '../../access/exposure.js';
import { listen } from '../../net/listen.js';
import type { Listener } from '../../net/sockets.js';
import type { Bytes } from '../../structures/bytes.js';
import { addressOf, type Endpoint } from '../peer/endpoint.js';
import { Peer, RefusedError } from '../peer/peer.js';
import { Catalog } from './catalog.js';
import { Copy } from './copy.js';
import { KeyOrder } from './key-order.js';
import { Mirror } from './mirror.js';
import { DEFAULT_USER } from './recorder.js';
import { Report } from './report.js';
import { Scripts } from './scripts.js';
import { SameServerError } from './secondary.js';
import type { Services } from './services.js';
import { Session } from './session.js';
import { Shadows } from './shadows.js';

/** As in Redis. A further client is told so, and disconnected. */
const CLIENTS_MAX = 10_000;
const METRICS_CLIENTS_MAX = 64;
/** The start waits this long to hear whether the secondary is set up wrongly. */
const FIRST_CONTACT_MS_MAX = 1000;
const SOCKET_OPTIONS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 300_000 };

export interface ProxyOptions {
  readonly primary: Endpoint;
  readonly secondary: Endpoint;
  readonly host: string;
  readonly port: number;
  readonly metricsPort: number | undefined;
  readonly isProtected: boolean;
  readonly queueBytesMax: number;
  /** From 0 to 1. */
  readonly shadowShare: number;
  readonly copies: boolean;
  /** Beside the user of `primary`. */
  readonly scriptUsers: readonly Bytes[];
  readonly passesUnknownScripts: boolean;
  readonly logger: Logger;
}

export interface Totals {
  readonly mirroredCount: number;
  readonly faultCount: number;
  readonly isCopyUnfinished: boolean;
}

export interface MigrationProxy {
  readonly port: number;
  readonly metricsPort: number | undefined;
  /** Resolves once the copy is complete or cut short. */
  readonly copied: Promise<Totals> | undefined;
  /** Takes no more requests, and gives those that it has taken `drainMs` to reach both servers. */
  close(drainMs: number): Promise<Totals>;
}

async function askPrimary(primary: Endpoint): Promise<{ catalog: Catalog; runId: string | undefined }> {
  const peer = await Peer.open(primary);
  try {
    const { runId, isCluster } = await peer.identity();
    if (isCluster)
      throw new Error(`${peer.address} is a node of a cluster, whose redirects would lead clients past the proxy`);
    return { catalog: new Catalog(await peer.ask(['COMMAND'])), runId };
  } finally {
    peer.close();
  }
}

/** A primary without a password relies on who can reach it, and would take every client for the proxy's machine. */
async function refuseExposure({ primary, host, isProtected }: ProxyOptions): Promise<void> {
  if (!isProtected || isLoopback(host)) return;
  const stranger = await Peer.open({ ...primary, user: undefined, password: undefined }).catch((error: unknown) => {
    if (!(error instanceof RefusedError && error.code === 'NOAUTH')) throw error;
  });
  if (!stranger) return;
  stranger.close();
  throw new Error(
    `${addressOf(primary)} asks for no password, so listening on ${host} would open it to other machines: ` +
      'give it a password, or pass --protected-mode no',
  );
}

/** A secondary that is down may come up, but a wrong password or address will stay wrong. */
async function contactSecondary(mirror: Mirror, report: Report): Promise<void> {
  const contact = mirror.secondary.connect().catch((error: unknown) => {
    if (error instanceof RefusedError || error instanceof SameServerError) return error;
    return report.warn('the secondary is out of reach', messageOf(error));
  });
  const result = await Promise.race([contact, sleep(FIRST_CONTACT_MS_MAX, undefined, { ref: false })]);
  if (result instanceof Error) throw result;
}

function metricsServer({ registry }: Report): HttpServer {
  const server = createHttpServer(async ({ method, url }, response) => {
    if (method !== 'GET' || url?.split('?')[0] !== '/metrics') response.writeHead(404).end();
    else response.writeHead(200, { 'content-type': registry.contentType }).end(await registry.metrics());
  });
  server.maxConnections = METRICS_CLIENTS_MAX;
  return server;
}

async function servicesOf(options: ProxyOptions): Promise<Services> {
  const { primary, secondary, queueBytesMax, passesUnknownScripts } = options;
  const { catalog, runId } = await askPrimary(primary);
  const report = new Report(options.logger);
  const mirror = new Mirror({ secondary, queueBytesMax, primaryRunId: runId, report });
  const shared = { primary, order: new KeyOrder(), mirror, report };
  return {
    ...shared,
    catalog,
    scripts: new Scripts(),
    shadows: new Shadows({ ...shared, share: options.shadowShare }),
    copy: options.copies ? new Copy(shared) : undefined,
    scriptUsers: new Set([primary.user ?? DEFAULT_USER, ...options.scriptUsers]),
    passesUnknownScripts,
  };
}

function totalsOf({ report: { mirroredCount, faultCount }, copy }: Services): Totals {
  return { mirroredCount, faultCount, isCopyUnfinished: copy?.isComplete === false };
}

export async function startProxy(options: ProxyOptions): Promise<MigrationProxy> {
  await refuseExposure(options);
  const services = await servicesOf(options);
  const { mirror, report, shadows, copy } = services;
  const sessions = new Map<Socket, Session>();
  report.gauge('clients', 'Connected clients', () => sessions.size);
  const server = createServer(SOCKET_OPTIONS, (socket) => {
    if (sessions.size >= CLIENTS_MAX) {
      socket.on('error', () => {}).end('-ERR max number of clients reached\r\n', () => socket.destroy());
      return;
    }
    const session = new Session(socket, services);
    sessions.set(socket, session);
    socket.on('close', () => session.closed.then(() => sessions.delete(socket)));
  });
  const metrics = metricsServer(report);
  const listeners: Listener[] = [];

  const close = async (drainMs: number): Promise<Totals> => {
    const [clientsGone] = listeners.slice(0, 1).map((listener) => listener.close());
    copy?.close();
    const open = [...sessions.values()];
    const sessionsClosed = Promise.all(open.map((session) => session.closed));
    for (const session of open) session.stop();
    const drained = Promise.all([clientsGone, sessionsClosed]).then(() => mirror.idle());
    await Promise.race([drained, sleep(drainMs, undefined, { ref: false })]);
    for (const session of open) session.destroy();
    await sessionsClosed;
    await mirror.close();
    shadows.close();
    report.close();
    metrics.close().closeAllConnections();
    return totalsOf(services);
  };

  try {
    await contactSecondary(mirror, report);
    const addresses = [{ host: options.host, isOptional: false }];
    listeners.push(await listen(server, { addresses, port: options.port }, SOCKET_OPTIONS));
    if (options.metricsPort !== undefined)
      listeners.push(await listen(metrics, { addresses, port: options.metricsPort }, {}));
  } catch (error) {
    await close(0);
    throw error;
  }
  for (const each of [server, metrics]) each.on('error', (error) => report.warn('accepting failed', messageOf(error)));

  shadows.isPaused = copy !== undefined;
  const copied = copy?.run().then(() => {
    shadows.isPaused = false;
    return totalsOf(services);
  });
  return { port: listeners[0].port, metricsPort: listeners[1]?.port, copied, close };
}
