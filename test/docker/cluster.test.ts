import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { connect } from '../../client/node/cluster.js';
import { loadSettings } from '../../server/config/load.js';
import { untilAcquainted } from '../cluster/ranges-support.js';
import { reservePort } from '../support/ports.js';
import { launch, PROJECT, scratchFolder, TIDEWATCH_BIN, testWith } from '../support/programs.js';
import { startServer } from '../support/server.js';

const PASSWORD = 'for-the-owner';
const text = readFileSync(path.join(PROJECT, 'docker/compose.cluster.yaml'), 'utf8');
const compose = parse(text.replace(/\$\{DB_PASSWORD:\?[^}]*}/g, PASSWORD), { merge: true });
const services = Object.entries(compose.services).map(([name, service]) => ({ name, ...service }));
const members = services.filter(({ image }) => image);
const nodes = services.filter(({ build }) => build);
const settingsOf = async (env) => (await loadSettings([], env)).settings;

test('each node announces the ports that are published for it, on loopback only, and etcd publishes none', async () => {
  for (const { name, environment, ports, networks } of nodes) {
    const settings = await settingsOf(environment);
    expect(ports).toEqual([
      `${settings.clusterAnnounceIp}:${settings.clusterAnnouncePort}:${settings.port}`,
      `${new URL(settings.clusterAnnounceHttp).host}:${settings.httpPort}`,
    ]);
    expect(settings).toMatchObject({
      clusterAnnounceIp: '127.0.0.1',
      clusterAnnounceBusIp: name,
      clusterEtcd: members.map((member) => member.environment.ETCD_ADVERTISE_CLIENT_URLS),
      requirepass: PASSWORD,
    });
    expect(networks).toContain('inside');
  }
  expect(new Set(nodes.flatMap(({ ports }) => ports.map((port) => port.split(':')[1]))).size).toBe(8);
  expect(members.map(({ ports, networks }) => [ports, networks])).toEqual(Array(3).fill([undefined, ['inside']]));
  expect(compose.networks.inside.internal).toBe(true);
  expect(services.map(({ volumes }) => volumes)).toEqual(Object.keys(compose.volumes).map((name) => [`${name}:/data`]));
});

testWith('etcd')('with loopback for its networks, the settings make a cluster of two groups', async () => {
  const ports = new Map();
  for (const { name } of members) for (const port of [2379, 2380]) ports.set(`${name}:${port}`, await reservePort());
  const onLoopback = ({ name, environment }) =>
    Object.fromEntries(
      Object.entries(environment).map(([key, value]) => [
        key,
        value.replace('0.0.0.0', name).replace(/etcd\d:\d+/g, (address) => `127.0.0.1:${ports.get(address)}`),
      ]),
    );
  for (const member of members) {
    launch('etcd', [], { env: { PATH: process.env.PATH, ...onLoopback(member), ETCD_DATA_DIR: scratchFolder() } });
  }
  const start = async (node) => {
    const { clusterEtcd, clusterGroup, requirepass } = await settingsOf(onLoopback(node));
    const server = await startServer({ clusterEtcd, clusterGroup, requirepass, dir: scratchFolder() });
    return Object.assign(server, { password: requirepass });
  };
  const first = await start(nodes[0]);
  const servers = [first, ...(await Promise.all(nodes.slice(1).map(start)))];
  await untilAcquainted(...servers);

  const url = `redis://:${PASSWORD}@127.0.0.1:${first.port}`;
  const words = /exec a1 tidewatch (.*) "/.exec(text)[1].split(' ');
  expect(await launch(process.execPath, [TIDEWATCH_BIN, ...words, url]).exited).toMatchObject({ code: 0, stderr: '' });
  const db = connect(url);
  onTestFinished(() => db.close());
  await Promise.all(['a', 'b'].map((key) => db.command('SET', key, 1)));
  expect(await Promise.all(['a', 'b'].map((name) => db.group(name).command('DBSIZE')))).toEqual([1, 1]);
});
