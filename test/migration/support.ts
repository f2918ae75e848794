import { once } from 'node:events';
import net from 'node:net';
import { pino } from 'pino';
import { expect, onTestFinished } from 'vitest';
import { optionsOf } from '../../server/cli/proxy.js';
import { endpointOf } from '../../server/migration/peer/endpoint.js';
import { Peer } from '../../server/migration/peer/peer.js';
import { startProxy } from '../../server/migration/proxy/index.js';
import { verify as compare } from '../../server/migration/verify/index.js';
import { redisUrl, start, tidewatch } from '../backup/support.js';
import { eventually, startRedis } from '../support/programs.js';
import { connectResp } from '../support/server.js';

const urlOf = (server) => (typeof server === 'string' ? server : redisUrl(server));
const flagsOf = (primary, secondary, more) =>
  Object.entries({ primary: urlOf(primary), secondary: urlOf(secondary), port: 0, 'metrics-port': 0, ...more });

/** The proxy between two servers or URLs, in this process. `flags` are those of the command, with '' for a switch. */
export async function startMigration(primary, secondary, flags) {
  const given = new Map(flagsOf(primary, secondary, flags).map(([name, value]) => [name, String(value)]));
  const output = { stderr: '' };
  const write = (line) => {
    output.stderr += line;
  };
  const proxy = await startProxy({ ...optionsOf({ operands: [], flags: given }), logger: pino({}, { write }) });
  onTestFinished(() => proxy.close(0));
  return observed({ ...proxy, output }, proxy.port, `http://127.0.0.1:${proxy.metricsPort}/metrics`);
}

/** The same as the built command, for what it prints and how it ends. */
export async function spawnMigration(primary, secondary, flags) {
  const launched = start('proxy', ...flagsOf(primary, secondary, flags).map(([name, value]) => `--${name}=${value}`));
  const [, port, metricsUrl] = await launched.printed(/Redis clients +redis:\S+:(\d+)\s+Metrics +(\S+)/);
  return observed(launched, +port, metricsUrl);
}

function observed(proxy, port, metricsUrl) {
  /** By label, or by the name after the prefix. Counts of zero are left out. */
  const metrics = async () => {
    const text = await (await fetch(metricsUrl)).text();
    const rows = [...text.matchAll(/^tidewatch_proxy_(\w+)(?:\{\w+="(\w+)"\})? (.*)$/gm)];
    return Object.fromEntries(rows.flatMap(([, name, label, value]) => (+value ? [[label ?? name, +value]] : [])));
  };
  const shows = (expected) => eventually(async () => expect(await metrics()).toMatchObject(expected));
  /** Waits for the queue to empty, and returns what went wrong. */
  const settled = () =>
    eventually(async () => {
      const { queue_length, ...counts } = await metrics();
      expect(queue_length).toBeUndefined();
      return Object.fromEntries(Object.entries(counts).filter(([name]) => FAULTS.includes(name)));
    });
  const expectNoFaults = async () => expect(await settled(), proxy.output.stderr).toEqual({});
  const logs = (pattern) => eventually(() => expect(proxy.output.stderr).toMatch(pattern));
  return { ...proxy, port, resp: () => connectResp(port), metrics, shows, settled, expectNoFaults, logs };
}

const FAULTS = ['dropped', 'refused', 'unknown', 'diverged', 'inexact', 'mismatch'];

/** Two fresh Redis servers, a proxy between them, and a client of each. */
export async function startTrio(flags) {
  const [primary, secondary] = await Promise.all([startRedis(), startRedis()]);
  const proxy = await startMigration(primary, secondary, flags);
  return { primary, secondary, proxy, a: primary.resp(), b: secondary.resp(), client: proxy.resp() };
}

export const verify = (a, b, ...flags) => tidewatch('verify', urlOf(a), urlOf(b), '--settle', 0, ...flags);

/** What `tidewatch verify` does, in this process. */
export async function expectEqual(a, b) {
  const peers = await Promise.all([a, b].map((server) => Peer.open(endpointOf(urlOf(server)))));
  const findings = [];
  const options = { toleranceMs: 20_000, settleMs: 0, onFinding: (finding) => findings.push(finding), onProgress() {} };
  await compare(peers, options).finally(() => peers.map((peer) => peer.close()));
  expect(findings).toEqual([]);
}

export function untilBlocked(client, count) {
  return eventually(async () => expect(await client.run('INFO clients')).toContain(`blocked_clients:${count}\r`));
}

/** Sends bytes, ends its side, and returns all that comes back. */
export async function converse(port, bytes, { bytewise = false } = {}) {
  const socket = net.connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  onTestFinished(() => socket.destroy());
  let received = '';
  socket.on('data', (text) => {
    received += text;
  });
  const closed = once(socket, 'close');
  for (const piece of bytewise ? bytes : [bytes]) await new Promise((sent) => socket.write(piece, 'latin1', sent));
  socket.end();
  await closed;
  return received;
}
