// The processes of a run. Every connection between two of them goes through the network's proxies.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { Etcd } from '../../../server/cluster/etcd.js';
import { launchEtcd } from '../../support/etcd.js';
import { reservePort } from '../../support/ports.js';
import { TIDEWATCH_BIN } from '../../support/programs.js';
import { Network } from './network.js';

export const GROUPS = { a: 3, b: 2 };
export const MEMBERS = ['etcd0', 'etcd1', 'etcd2'];
/** Calls between nodes are encrypted, so a proxy cannot tell which node makes them. */
export const PEERS = 'peers';
export const LEASE_MS = 1000;
const PREFIX = '/faults/';

class Node {
  #child;
  #exited;
  #isEnding = false;

  /** `onLine` gets all that it prints, and `onDeath` an end that nobody asked for. */
  constructor(fields) {
    Object.assign(this, fields);
  }

  get isRunning() {
    return this.#child !== undefined;
  }

  /** Does nothing while it runs, since faults overlap. */
  start() {
    if (this.#child) return;
    this.#isEnding = false;
    this.#child = spawn(process.execPath, [TIDEWATCH_BIN, ...this.flags.map(String)], { stdio: 'pipe' });
    for (const input of [this.#child.stdout, this.#child.stderr]) createInterface({ input }).on('line', this.onLine);
    this.#exited = once(this.#child, 'close').then(([code, signal]) => {
      this.#child = undefined;
      if (!this.#isEnding) this.onDeath(signal ?? code);
    });
  }

  freeze = () => this.#child?.kill('SIGSTOP');
  thaw = () => this.#child?.kill('SIGCONT');

  async kill(signal = 'SIGKILL') {
    this.#isEnding = true;
    this.#child?.kill(signal);
    await this.#exited;
  }

  async wipe() {
    await this.kill();
    rmSync(this.dir, { recursive: true, force: true });
  }
}

export class Stage {
  network = new Network();
  nodes = [];
  /** What was done to the cluster, and when. */
  journal = [];
  /** What went wrong outside the history. */
  mishaps = [];
  /** From the nodes' logs. */
  seen = { elections: [], copies: 0 };
  /** Requests to split, move or cancel, which a node that was held up may still carry out. */
  wishes = [];
  isClosed = false;
  #startedAt = performance.now();
  #etcd;

  /** Logs and data go into `folder`. */
  constructor(folder) {
    this.folder = folder;
  }

  now = () => performance.now() - this.#startedAt;

  note(text) {
    this.journal.push(`${this.now().toFixed(0).padStart(7)} ${text}`);
  }

  async open() {
    const peerPorts = [];
    const callerOf = (chunk) => MEMBERS[peerPorts.indexOf(Number(/^x-peerurls: \S+:(\d+)/im.exec(chunk)?.[1]))];
    this.#etcd = await launchEtcd({
      size: MEMBERS.length,
      peerDetour: async (port, at) => (peerPorts[at] = await this.network.detour(MEMBERS[at], port, callerOf)),
    });
    this.members = this.#etcd.members.map((member, at) => Object.assign(member, { name: MEMBERS[at] }));
    /** The test's own way to etcd, past the proxies. */
    this.etcd = new Etcd({ clusterEtcd: this.#etcd.urls, clusterEtcdPrefix: PREFIX });
    for (const [group, size] of Object.entries(GROUPS)) {
      for (let at = 0; at < size; at++) this.nodes.push(await this.#nodeOf(group, `${group}${at}`));
    }
  }

  nodesOf(group) {
    return this.nodes.filter((node) => node.group === group);
  }

  /** The last to have been elected. */
  leaderOf(group) {
    const elections = this.seen.elections.filter(({ node }) => node.group === group);
    return elections.sort((a, b) => a.term - b.term).at(-1)?.node;
  }

  async catalog() {
    return JSON.parse((await this.etcd.get('catalog')).value);
  }

  async close() {
    this.isClosed = true;
    // A fault that is still under way must start nothing.
    for (const party of [...this.nodes, ...(this.members ?? [])]) party.start = async () => {};
    this.etcd?.close();
    await Promise.all([...this.nodes.map((node) => node.kill()), this.#etcd?.stop()]);
    this.network.close();
    for (const { name, output } of this.members ?? []) writeFileSync(path.join(this.folder, `${name}.log`), output);
  }

  async #nodeOf(group, name) {
    const [port, httpPort, busPort] = await Promise.all([0, 1, 2].map(reservePort));
    const etcdPorts = await Promise.all(this.members.map((to) => this.network.detour(to.name, to.port, () => name)));
    // Nodes begin with different members, so that the fault of one hits some of them.
    etcdPorts.push(...etcdPorts.splice(0, this.nodes.length % MEMBERS.length));
    const dir = path.join(this.folder, name);
    const settings = {
      port,
      dir,
      'http-port': httpPort,
      'cluster-etcd': etcdPorts.map((each) => `http://127.0.0.1:${each}`).join(),
      'cluster-etcd-prefix': PREFIX,
      'cluster-group': group,
      'cluster-port': busPort,
      'cluster-announce-bus-port': await this.network.detour(name, busPort, () => PEERS),
      'cluster-lease-seconds': LEASE_MS / 1000,
      'cluster-join-seconds': 600,
      'snapshot-log-bytes': '32kb',
      loglevel: 'notice',
    };
    const node = new Node({
      ...{ name, group, port, httpPort, dir },
      flags: Object.entries(settings).flatMap(([flag, value]) => [`--${flag}`, value]),
      onLine: (line) => this.#read(node, line),
      onDeath: (cause) => this.mishaps.push(`${name} ended by itself, with ${cause}`),
    });
    return node;
  }

  #read(node, line) {
    appendFileSync(path.join(this.folder, `${node.name}.log`), `${this.now().toFixed(0)} ${line}\n`);
    const [, term] = /this node leads the group \w+, in term (\d+)/.exec(line) ?? [];
    if (term) {
      this.seen.elections.push({ node, term: Number(term) });
      this.note(`(${node.name} leads)`);
    }
    if (/^\{"level":[56]0/.test(line)) this.mishaps.push(`${node.name} logged ${line}`);
    if (line.includes('copied a snapshot')) this.seen.copies++;
  }
}
