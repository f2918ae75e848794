// Takes a data folder from whatever state it was left in to one with a log that can be written to.

import path from 'node:path';
import { contentsOf } from '../store/entries.js';
import type { Store } from '../store/store.js';
import { type DataFolder, REDIS_DUMP, type Segment } from './folder.js';
import { firstLineOf } from './frames.js';
import { holdsRedisLog, importRedisDump } from './import.js';
import { type Loaded, type LoadParts, loadFolder } from './load.js';

export interface OpenedFolder {
  readonly store: Store;
  readonly version: number;
  readonly segment: Segment;
  readonly snapshotBytes: number;
  /** In the logs since the snapshot. */
  readonly logBytes: number;
  readonly commits: number;
}

/** The folder must be locked. */
export async function openFolder(parts: LoadParts, folder: DataFolder): Promise<OpenedFolder> {
  const loaded = loadFolder(parts, folder);
  const { version, snapshot, logBytes, commits } = loaded;
  const hasDump = folder.holds(REDIS_DUMP);
  if (hasDump && !snapshot && commits === 0) {
    const store = importRedisDump(parts, folder);
    const { number, bytes } = await folder.replaceAll(version, contentsOf(store));
    return { store, version, segment: folder.openLog(number), snapshotBytes: bytes, logBytes: 0, commits };
  }
  if (hasDump && !snapshot) {
    parts.logger.warn(`${path.join(folder.path, REDIS_DUMP)} is not imported, because the folder has data already`);
  }
  if (!hasDump && !snapshot && commits === 0 && holdsRedisLog(folder)) {
    parts.logger.warn(`Redis's append-only files in ${folder.path} are not imported: have Redis SAVE a ${REDIS_DUMP}`);
  }
  const segment = await prepareLog(parts, folder, loaded);
  return { store: loaded.store, version, segment, snapshotBytes: snapshot?.bytes ?? 0, logBytes, commits };
}

async function prepareLog(
  { logger }: LoadParts,
  folder: DataFolder,
  { lastLog, torn, snapshot }: Loaded,
): Promise<Segment> {
  const logs = folder.numbersOf('log');
  // Made ready for a snapshot that never began. From the last down, so that a crash leaves no gap.
  for (const number of logs.filter((number) => number > lastLog).reverse()) {
    await folder.disk.remove(folder.pathOf('log', number));
  }
  if (!logs.includes(lastLog)) await folder.createLog(lastLog);
  // The last server may have died between a rename and its sync, and what follows relies on the new name.
  await folder.disk.syncFolder(folder.path);
  await folder.trimBefore(snapshot?.number ?? 0);

  const segment = folder.openLog(lastLog);
  try {
    if (torn) {
      const dropped = segment.bytes - torn.offset;
      logger.warn(`dropping the torn last record of ${torn.file}: ${dropped} bytes at offset ${torn.offset}`);
      segment.file.truncate(torn.offset);
    }
    markCurrentFormat(segment);
    await segment.file.sync();
  } catch (error) {
    segment.file.close();
    throw error;
  }
  return { ...segment, bytes: torn?.offset ?? segment.bytes };
}

/** So that an older release refuses the log by its format, and does not take new kinds of record for damage. */
function markCurrentFormat({ file }: Segment): void {
  const current = firstLineOf('log');
  const found = Buffer.alloc(current.length);
  file.read(found, 0);
  if (!found.equals(current)) file.writeNow(current, 0);
}
