// Who a starting node is, checked against what etcd knows.

import { randomBytes } from 'node:crypto';
import { StartError } from '../../config/settings.js';
import { HOW_TO_RECOVER } from '../errors.js';
import { type Change, type Etcd, SECRET_KEY } from '../etcd.js';
import type { Peers } from '../peers.js';
import type { Registry } from '../registry.js';
import type { Identity, NodeFolder } from './folder.js';

/** Of all that a cluster keeps in etcd. */
export const FORMAT = 1;
/** It is there while `tidewatch recover` writes a cluster. */
export const RECOVERY_KEY = 'recovering';
const TWIN_ANSWER_MS_MAX = 1000;

export const idKeyOf = (group: string): string => `groups/${group}/id`;
export const randomId = (): string => randomBytes(20).toString('hex');

/** The key's value, which the first node to ask makes up. It reads first, since a full etcd takes no transaction. */
async function readOrCreate(
  etcd: Etcd,
  key: string,
  value: string | Buffer,
  alongWith: Change[] = [],
): Promise<Buffer> {
  for (;;) {
    const stored = await etcd.get(key);
    if (stored) return stored.value;
    await etcd.transact([{ key, revision: 0 }], [{ put: key, value }, ...alongWith]);
  }
}

function checkFormat(stored: Buffer | undefined): void {
  const format = Number(stored ?? FORMAT);
  if (format <= FORMAT) return;
  throw new StartError(
    `the cluster has format ${format}, from a newer Tidewatch: this one reads up to format ${FORMAT}`,
  );
}

export function secretOf(etcd: Etcd): Promise<Buffer> {
  return readOrCreate(etcd, SECRET_KEY, randomBytes(32));
}

/** Founds the group if it is new. Where the folder's data is not of this log, it rejects and changes nothing. */
export async function identify(etcd: Etcd, group: string, folder: NodeFolder | undefined): Promise<Identity> {
  checkFormat((await etcd.get('format'))?.value);
  if (await etcd.get(RECOVERY_KEY)) {
    throw new StartError('"tidewatch recover" has not finished under this prefix: wait for it, or run it again');
  }
  const key = idKeyOf(group);
  if (folder?.identity) {
    if (String((await etcd.get(key))?.value) === folder.identity.logId) return folder.identity;
    throw new StartError(
      `${folder.path} holds data of a group ${group} that this etcd does not know under this prefix: it is of another cluster, or etcd has lost its data. ${HOW_TO_RECOVER}`,
    );
  }
  checkFormat(await readOrCreate(etcd, 'format', String(FORMAT)));
  const logId = await readOrCreate(etcd, key, randomId(), [{ put: `groups/${group}/head`, value: '0' }]);
  const identity = { id: randomId(), group, logId: String(logId) };
  await folder?.claim(identity);
  return identity;
}

/** An entry under this node's id is normally left from before a crash. If its owner answers, the folder was copied. */
export async function refuseTwin(registry: Registry, peers: Peers, { id }: Identity): Promise<void> {
  const twin = registry.nodes.get(id);
  const answer = twin && (await peers.call(twin.bus, `hello/${id}`, '', TWIN_ANSWER_MS_MAX).catch(() => undefined));
  if (answer) throw new StartError(`the node ${id} is running already, with a copy of this folder: use an empty dir`);
}
