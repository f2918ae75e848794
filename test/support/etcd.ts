import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { Etcd3 } from 'etcd3';
import { afterAll, onTestFinished } from 'vitest';
import { EtcdLink } from '../../server/cluster/etcd-link.js';
import { optionsOfMembers } from '../../server/cluster/etcd-options.js';
import { reservePort } from './ports.js';
import { eventually } from './programs.js';

/** With these, etcd also grants leases of one second. */
const QUICK_ELECTIONS = ['--heartbeat-interval', 30, '--election-timeout', 300];

class Member {
  output = '';

  constructor(url, args) {
    this.url = url;
    this.port = Number(new URL(url).port);
    this.args = args;
    this.dir = args[args.indexOf('--data-dir') + 1];
  }

  /** Also after `kill`, with the data that it had. */
  async start() {
    this.output = '';
    this.child = spawn('etcd', this.args.map(String), { stdio: ['ignore', 'ignore', 'pipe'] });
    this.child.stderr.on('data', (text) => {
      this.output = (this.output + text).slice(-100_000);
    });
    this.exited = once(this.child, 'close');
    await eventually(() => {
      if (!/serving (insecure )?client (requests|traffic)/.test(this.output))
        throw new Error(`etcd is not up: ${this.output}`);
    });
  }

  freeze = () => this.child.kill('SIGSTOP');
  thaw = () => this.child.kill('SIGCONT');

  async kill() {
    this.child?.kill('SIGKILL');
    await this.exited;
  }

  /** Comes back with no data, or with that of a `backup`. */
  async replace(backup) {
    await this.kill();
    rmSync(this.dir, { recursive: true });
    if (backup) cpSync(backup, this.dir, { recursive: true });
    await this.start();
  }

  /** Restarts, and returns a copy of the data that it had. */
  async backup() {
    const copy = `${this.dir}-backup`;
    await this.kill();
    cpSync(this.dir, copy, { recursive: true });
    await this.start();
    return copy;
  }
}

/**
 * One or three members on loopback. `client` is a plain connection to them. The caller must `stop` it. `peerDetour`
 * gives the port by which the others reach a member.
 */
export async function launchEtcd(options = {}) {
  const { size = 1, flags = [], scheme = 'http', credentials, peerDetour = (port) => port } = options;
  const dir = mkdtempSync(path.join(tmpdir(), 'tidewatch-etcd-'));
  const ports = await Promise.all(Array.from({ length: 2 * size }, reservePort));
  const peerPorts = ports.slice(size);
  const peerUrls = (await Promise.all(peerPorts.map(peerDetour))).map((port) => `http://127.0.0.1:${port}`);
  const members = peerUrls.map((peerUrl, index) => {
    const url = `${scheme}://127.0.0.1:${ports[index]}`;
    return new Member(url, [
      ...['--name', `m${index}`, '--data-dir', path.join(dir, `m${index}`)],
      ...['--listen-client-urls', url, '--advertise-client-urls', url],
      ...['--listen-peer-urls', `http://127.0.0.1:${peerPorts[index]}`, '--initial-advertise-peer-urls', peerUrl],
      ...['--initial-cluster', peerUrls.map((each, at) => `m${at}=${each}`).join()],
      ...QUICK_ELECTIONS,
      ...flags,
    ]);
  });
  const urls = members.map(({ url }) => url);
  const client = new Etcd3({ hosts: urls, credentials, grpcOptions: { 'grpc.enable_http_proxy': 0 } });
  const stop = async () => {
    client.close();
    await Promise.all(members.map((member) => member.kill()));
    rmSync(dir, { recursive: true, force: true });
  };
  await Promise.all(members.map((member) => member.start())).catch((error) => stop().then(() => Promise.reject(error)));
  return { members, urls, client, stop };
}

/** Gives etcd a root, and the user `tide` with these rights on a prefix. Returns a function that makes a call as root. */
export async function requireUsers({ client, urls }, prefix, permission = 'Readwrite') {
  await (await client.user('root').create('root')).addRole('root');
  await (await client.role('tide').create()).grant({ permission, range: client.range({ prefix }) });
  await (await client.user('tide').create('right')).addRole('tide');
  await client.auth.authEnable();
  const [member] = optionsOfMembers({ clusterEtcd: urls, clusterEtcdUser: 'root', clusterEtcdPassword: 'root' });
  const link = new EtcdLink(member, () => false);
  onTestFinished(() => link.client.close());
  return (call) => link.call(call, 20_000);
}

/** For one test, which may break it. */
export async function startEtcd(options) {
  const etcd = await launchEtcd(options);
  onTestFinished(etcd.stop);
  return etcd;
}

/** Call it at the top of a file. The function that it returns resolves to one etcd for all of that file's tests. */
export function sharedEtcd(options) {
  let launching = null;
  afterAll(async () => (await launching)?.stop());
  return () => {
    launching ??= launchEtcd(options);
    return launching;
  };
}
