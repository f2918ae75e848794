import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { tidewatch } from '../config/support.js';
import { eventually } from '../support/programs.js';
import { failure } from '../support/resp.js';

export const STRANDED = failure(expect.stringMatching(/^CLUSTERDOWN.*only serves reads/));

/** Runs the command for a cluster's prefix. Nodes stand for their folders. */
export function recover(etcd, { prefix }, ...words) {
  const flags = ['--cluster-etcd', etcd.urls.join(), '--cluster-etcd-prefix', prefix];
  return tidewatch(['recover', ...flags, ...words.map((word) => word.dir ?? word)]).exited;
}

export async function expectRecovered(...args) {
  const outcome = await recover(...args);
  expect(outcome).toMatchObject({ code: 0, stderr: '' });
  return outcome.stdout;
}

export const untilLogged = (node, pattern) =>
  eventually(() => {
    const log = node.logged?.join('\n') ?? node.output.stderr;
    expect(log).toMatch(pattern);
    return pattern.exec(log);
  });

/** Resolves to the folder. */
export const untilSaved = async (node) => (await untilLogged(node, /data is saved in ([^"\n]+)/))[1];

export const untilSize = (node, size) => eventually(async () => expect(await node.resp().run('DBSIZE')).toBe(size));

export const closeAll = (...nodes) => Promise.all(nodes.map((node) => node.close()));

export const deletePrefix = ({ client }, { prefix }) => client.delete().prefix(prefix).exec();

export function filesOf({ dir }) {
  return Object.fromEntries(readdirSync(dir).map((name) => [name, readFileSync(path.join(dir, name), 'latin1')]));
}
