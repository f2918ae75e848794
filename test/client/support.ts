import { expect, onTestFinished } from 'vitest';
import { connect } from '../../client/node/index.js';
import { eventually } from '../support/programs.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/server.js';

export const NETWORK_TRANSPORTS = ['websocket', 'resp'];
export const TRANSPORTS = [...NETWORK_TRANSPORTS, 'embedded'];

export function open(url, options = {}) {
  const db = connect(url, { retryDelayMsMax: 20, ...options });
  onTestFinished(() => db.close());
  return db;
}

/** A server, a client `db` that reaches it through `proxy`, and `restart`, which loses all data. */
export async function setUp(transport, options = {}, settings = {}) {
  const start = () => startServer({ httpPort: transport === 'websocket' ? 0 : false, ...settings });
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
  return Object.assign(rig, { proxy, url, db: open(url, options) });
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
