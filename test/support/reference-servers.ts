// The real servers that tests compare Tidewatch with, and where they are found.

import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';

/** `debian` holds the arguments with which `.ci/debian-server` fetches the server. */
export const REFERENCE_SERVERS = {
  'redis-7.0': { binary: 'redis-server', version: '7.0.', debian: ['bookworm', 'redis-server', 'redis-server'] },
  'redis-8.0': { binary: 'redis-server', version: '8.0.', debian: ['trixie', 'redis-server', 'redis-server'] },
  'valkey-8.1': { binary: 'valkey-server', version: '8.', debian: ['trixie', 'valkey-server', 'valkey-server'] },
  'valkey-9.1': { binary: 'valkey-server', version: '9.', debian: ['sid', 'valkey-server', 'valkey-server'] },
};

/** The one that a test gets when it asks for plain `redis-server`. */
export const ORACLE = 'redis-8.0';

const CACHE = path.join(process.env.XDG_CACHE_HOME ?? path.join(homedir(), '.cache'), 'tidewatch/debian');
const found = new Map();

function locate({ binary, version, debian: [suite, name] }) {
  const fetched = path.join(CACHE, suite, name, 'launchers', binary, binary);
  if (existsSync(fetched)) return fetched;
  return spawnSync(binary, ['--version'], { encoding: 'utf8' }).stdout?.includes(` v=${version}`) ? binary : undefined;
}

/** The configuration file that came with the server's package. */
export function stockFileOf(name) {
  const [suite, packageName] = REFERENCE_SERVERS[name].debian;
  const product = packageName.replace('-server', '');
  const file = `/etc/${product}/${product}.conf`;
  const fetched = path.join(CACHE, suite, packageName, file);
  return existsSync(fetched) ? fetched : file;
}

/** The program that runs the server: a fetched one, or else the machine's own if it has that version. */
export function findReferenceServer(name) {
  if (!found.has(name)) found.set(name, locate(REFERENCE_SERVERS[name]));
  return found.get(name);
}
