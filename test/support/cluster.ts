import { randomUUID } from 'node:crypto';
import { pino } from 'pino';
import { expect } from 'vitest';
import { nameOf } from '../../server/config/parameters.js';
import { reservePort } from './ports.js';
import { eventually, scratchFolder, startProcess } from './programs.js';
import { startServer } from './server.js';

/** The fields of a section of INFO, from a new connection. */
export async function infoOf(node, section = 'cluster') {
  const client = node.resp();
  if (node.password) await client.send('AUTH', node.password);
  const text = await client.send('INFO', section);
  client.close();
  return Object.fromEntries([...text.matchAll(/^(\w+):(.*)$/gm)].map(([, name, value]) => [name, value]));
}

/** Waits until exactly one of these nodes of a group leads and the others follow. Returns them, the leader first. */
export function settled(...nodes) {
  return eventually(async () => {
    const infos = await Promise.all(nodes.map((node) => infoOf(node)));
    const leader = infos.findIndex((info) => info.cluster_role === 'leader');
    const expected = (_, at) => [at === leader ? 'leader' : 'follower', infos[leader]?.cluster_node_id];
    expect(infos.map((info) => [info.cluster_role, info.cluster_leader_id])).toEqual(infos.map(expected));
    return [nodes[leader], ...nodes.toSpliced(leader, 1)];
  });
}

/**
 * A cluster of its own in an etcd that others may share. Nodes take the options of `createServer`, on top of `shared`.
 * They are in the group `a` and have a new folder, unless `clusterGroup` and `dir` say otherwise.
 */
export function clusterIn(etcd, shared = {}) {
  const prefix = `/${randomUUID()}/`;
  const settingsOf = async (options) => {
    const settings = {
      ...{ clusterEtcd: etcd.urls, clusterEtcdPrefix: prefix, clusterGroup: 'a', dir: scratchFolder() },
      // A lease that outlasts the test, so that a busy machine does not depose a leader.
      ...{ port: 0, clusterPort: 0, clusterLeaseSeconds: 60 },
      ...shared,
      ...options,
    };
    // Peers and clients go on calling a node that has stopped, and must not reach another test's server.
    for (const key of ['port', 'httpPort', 'clusterPort']) if (settings[key] === 0) settings[key] = await reservePort();
    return settings;
  };
  return {
    prefix,
    /** Ends the lease of a group's leader, as etcd does when it runs out. */
    async expireLeader(group = 'a') {
      const { kvs } = await etcd.client.get(`${prefix}live/leaders/${group}`).exec();
      await etcd.client.leaseClient.leaseRevoke({ ID: kvs[0].lease });
    },
    /** In this process. `logged` has its warnings and errors. */
    async startNode(options) {
      const settings = await settingsOf(options);
      const logged = [];
      const write = (line) => {
        logged.push(JSON.parse(line).msg);
        console.error(line.trimEnd());
      };
      const server = await startServer({ logger: pino({ level: 'warn' }, { write }), ...settings });
      return Object.assign(server, { dir: settings.dir, password: settings.requirepass, logged });
    },
    /** The built command, which can be killed and frozen. */
    async spawnNode(options) {
      const { dir, ...settings } = await settingsOf(options);
      return startProcess(
        Object.entries(settings).flatMap(([key, value]) => [`--${nameOf(key)}`, value]),
        { dir, http: 'httpPort' in settings },
      );
    },
  };
}
