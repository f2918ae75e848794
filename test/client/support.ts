import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { connect as connectInBrowser } from '../../client/index.js';
import { connect as connectToCluster } from '../../client/node/cluster.js';
import { connect } from '../../client/node/index.js';
import { eventually } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';

export const NETWORK_TRANSPORTS = ['websocket', 'resp'];
export const TRANSPORTS = [...NETWORK_TRANSPORTS, 'embedded'];

/** With the cluster's client, which takes a single server for a cluster of one node. */
export const CLIENTS = [...TRANSPORTS, 'cluster'];

const CONNECTS = {
  cluster: connectToCluster,
  /** The browser's code, which sees only whole messages. */
  browser(url, options) {
    vi.stubGlobal('WebSocket', WebSocket);
    onTestFinished(() => vi.unstubAllGlobals());
    return connectInBrowser(url, options);
  },
};

export function open(url, options = {}, transport = '') {
  const db = (CONNECTS[transport] ?? connect)(url, { retryDelayMsMax: 20, ...options });
  onTestFinished(() => db.close());
  return db;
}

/** A server, a client `db` that reaches it through `proxy`, and `restart`, which loses all data. */
export async function setUp(transport, options = {}, settings = {}) {
  const start = () =>
    startServer({ httpPort: transport === 'resp' || transport === 'embedded' ? false : 0, ...settings });
  const rig = {
    server: await start(),
    async restart() {
      const old = rig.server;
      rig.server = undefined;
      await old.close();
      rig.server = await start();
    },
  };
  if (transport === 'embedded') {
    return Object.assign(rig, { db: rig.server.connect({ retryDelayMsMax: 20, ...options }) });
  }
  const proxy = await startProxy(() => (transport === 'resp' ? rig.server?.port : rig.server?.httpPort));
  const url = transport === 'resp' ? `redis://127.0.0.1:${proxy.port}` : `ws://127.0.0.1:${proxy.port}/ws`;
  return Object.assign(rig, { proxy, url, db: open(url, options, transport) });
}

export const reaches = (subject, status) => eventually(() => expect(subject.state.status).toBe(status));

/** Cuts the link, and keeps it cut until the returned function is called. */
export async function goOffline({ proxy, db }) {
  proxy.isRefusing = true;
  proxy.cut();
  await reaches(db, 'reconnecting');
  return () => {
    proxy.isRefusing = false;
    return reaches(db, 'connected');
  };
}

export const failureOf = (promise) =>
  promise.then(
    (value) => expect.unreachable(`resolved with ${value}`),
    (error) => error,
  );

/** Lets what is on its way over loopback arrive, and be answered. */
export async function turns(count = 8) {
  for (let turn = 0; turn < count; turn++) await setImmediate();
}

/** How often the server was asked to run a command, whatever came of it. */
export async function requestsOf(server, name) {
  const stats = new RegExp(`cmdstat_${name}:calls=(\\d+).*rejected_calls=(\\d+)`);
  const [, calls = 0, rejected = 0] = stats.exec(await server.execute('INFO', 'commandstats')) ?? [];
  return Number(calls) + Number(rejected);
}

export const untilInfo = (server, section, line) =>
  eventually(async () => expect((await server.execute('INFO', section)).split('\r\n')).toContain(line));

/** A sign-in with a token counts as blocked too, so this looks at the command. */
export const untilBlockedOn = (server) =>
  eventually(async () => expect(await server.execute('CLIENT', 'LIST')).toMatch(/flags=b.* cmd=(blpop|xread)/));
