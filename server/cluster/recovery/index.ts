// Founds a new cluster in etcd from the folders of one whose etcd is lost.
//
// No data goes through etcd, and no folder is changed. Each group's log goes on right behind its newest snapshot, with one
// entry that says which slots it serves. Nodes then start as after any restart: those with that snapshot apply the entry,
// and those that are behind copy a snapshot from them.

import { randomBytes } from 'node:crypto';
import type { Settings } from '../../config/settings.js';
import { FrameBuffer } from '../../persistence/frames.js';
import { writeRecord } from '../../persistence/log-record.js';
import { INDEXES_SECTION } from '../../store/indexes/definitions.js';
import { FUNCTIONS_SECTION } from '../../store/libraries.js';
import { METADATA_DB } from '../../store/metadata.js';
import { VERSIONS_PER_MS } from '../../store/store.js';
import { type Change, Etcd, SECRET_KEY, startingWith } from '../etcd.js';
import { bodyOf } from '../group/codec.js';
import { FORMAT, RECOVERY_KEY, randomId } from '../group/identity.js';
import { foundingOf } from '../group/log.js';
import { parseCatalog } from '../routing/catalog.js';
import { LEDGER_NAME, LEDGER_SECTION, type LedgerEntry } from '../routing/ledger.js';
import { CATALOG_KEY } from '../routing/shared-catalog.js';
import { sharedKeyOf } from '../shared/document.js';
import { type FoundFolder, latestKept, newestOfEachGroup, readFolder } from './folders.js';
import { planSlots, type SlotPlan } from './slots.js';

/** Nobody waits on these calls but an operator, and a fresh connection may be slow. */
const CALL_MS_MAX = 15_000;

export interface Recovery extends SlotPlan {
  /** The newest folder of each group. */
  readonly groups: readonly FoundFolder[];
  /** As they stand in etcd. */
  readonly users: string | undefined;
  readonly functions: string;
  readonly indexes: string;
}

/** Reads the folders, and nothing else. */
export async function planRecovery(paths: readonly string[]): Promise<Recovery> {
  const folders: FoundFolder[] = [];
  for (const path of paths) folders.push(await readFolder(path));
  const groups = newestOfEachGroup(folders);
  const catalog = latestKept(folders, CATALOG_KEY);
  const [latest] = groups.toSorted((a, b) => b.version - a.version);
  const shared = (section: string): string =>
    latestKept(folders, sharedKeyOf(section)) ??
    JSON.stringify(latest.metadata.filter((each) => each.section === section).map(({ name, value }) => [name, value]));
  return {
    groups,
    ...planSlots(groups, catalog === undefined ? undefined : parseCatalog(catalog)),
    users: latestKept(folders, sharedKeyOf('users')),
    functions: shared(FUNCTIONS_SECTION),
    indexes: shared(INDEXES_SECTION),
  };
}

/** It takes several transactions. No node starts before the last, and a run that broke off may be repeated. */
export async function recover(recovery: Recovery, settings: Settings): Promise<void> {
  const { groups, ledgers, catalog, users, functions, indexes } = recovery;
  const steps: Change[][] = [
    [{ delete: startingWith('groups/') }, { delete: startingWith('shared/') }, { delete: startingWith('members/') }],
    ...(users === undefined ? [] : [[{ put: sharedKeyOf('users'), value: users }]]),
    [{ put: sharedKeyOf(FUNCTIONS_SECTION), value: functions }],
    [{ put: sharedKeyOf(INDEXES_SECTION), value: indexes }],
    ...groups.map((folder) => logOf(folder, ledgers.get(folder.group))),
    [
      { put: CATALOG_KEY, value: JSON.stringify(catalog) },
      { put: 'format', value: String(FORMAT) },
      { put: SECRET_KEY, value: randomBytes(32) },
      { delete: { key: RECOVERY_KEY } },
    ],
  ];
  const etcd = new Etcd(settings);
  try {
    await refuseOccupied(etcd, settings.clusterEtcdPrefix);
    const run = randomId();
    const isVacant = { key: SECRET_KEY, revision: 0 };
    await etcd.transact([isVacant], [{ put: RECOVERY_KEY, value: run }], CALL_MS_MAX);
    for (const changes of steps) {
      if ((await etcd.transact([isVacant, { key: RECOVERY_KEY, value: run }], changes, CALL_MS_MAX)) === undefined)
        throw new Error(`a node or another recovery has begun to use ${settings.clusterEtcdPrefix} meanwhile`);
    }
  } finally {
    etcd.close();
  }
}

async function refuseOccupied(etcd: Etcd, prefix: string): Promise<void> {
  const holds = async (start: string): Promise<boolean> =>
    (await etcd.list(startingWith(start), { limit: 1, timeoutMs: CALL_MS_MAX })).items.length > 0;
  const isUnfinished = await holds(RECOVERY_KEY);
  for (const start of isUnfinished ? [SECRET_KEY] : [SECRET_KEY, CATALOG_KEY, 'groups/', 'shared/']) {
    if (!(await holds(start))) continue;
    throw new Error(
      `etcd has a cluster under ${prefix}, which is left as it is. Give the command and the nodes another --cluster-etcd-prefix, or delete that one with "etcdctl del --prefix ${prefix}"`,
    );
  }
}

function logOf(folder: FoundFolder, ledger: LedgerEntry | undefined): Change[] {
  const time = Date.now();
  const place = { index: folder.index + 1, version: Math.max(folder.version + 1, time * VERSIONS_PER_MS) };
  const effects = [{ db: METADATA_DB, args: [LEDGER_SECTION, LEDGER_NAME, JSON.stringify(ledger)] }];
  const records = new FrameBuffer();
  writeRecord(records, { version: place.version, time, effects });
  // With the snapshot's own place among the terms, a folder that was left out and has other writes is refused.
  return foundingOf(folder, { index: place.index, body: bodyOf(records) }, [...folder.terms, folder, place]);
}
