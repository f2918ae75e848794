// Tells damage at the end of the logs from a torn write. No crash takes away what was synced, so any of that which is
// wrong or missing is damage. The exception is a copy that was made while the server wrote: it may end early.

import path from 'node:path';
import { type DataFolder, LAST_SYNC } from './folder.js';
import { type LastSync, readLastSync } from './last-sync.js';
import type { Damage, Loaded } from './load.js';

type Verdict = Pick<Loaded, 'torn' | 'lastLog' | 'lastSync' | 'remarks'> & { readonly damages: Damage[] };

/** `isIntact` says that no damage was found while the logs were read. */
export function judgeLogEnd(folder: DataFolder, loaded: Readonly<Loaded>, isIntact: boolean): Verdict {
  const { torn, lastLog, snapshot } = loaded;
  const verdict: Verdict = { torn, lastLog, lastSync: undefined, remarks: [], damages: [] };
  const synced = readLastSync(folder);
  if (synced === 'unreadable') {
    const name = path.join(folder.path, LAST_SYNC);
    verdict.remarks.push(`${name} is unreadable, so damage at the log's end cannot be told from a torn write`);
    return verdict;
  }
  const logs = folder.numbersOf('log').filter((number) => number >= (snapshot?.number ?? 1));
  // A snapshot has replaced that log, or the lack of all its logs is reported already.
  if (!synced || (snapshot && (synced.log < snapshot.number || logs.length === 0))) return verdict;
  verdict.lastSync = synced;

  const wasSynced = torn && (lastLog < synced.log || (lastLog === synced.log && torn.offset < synced.bytes));
  if (wasSynced && !(synced.mayBeAhead && torn.isCutOff)) {
    const extent = lastLog < synced.log ? 'all of the file' : `the file up to offset ${synced.bytes}`;
    verdict.torn = undefined;
    verdict.damages.push({ ...torn, reason: `${torn.reason}, though ${extent} had been synced` });
    if (lastLog === synced.log) return verdict;
  }

  const lacksCommits = isIntact && verdict.damages.length === 0 && loaded.version < synced.version;
  const lack = lackOfBytes(folder, synced, logs) ?? (lacksCommits ? lackOfCommits(folder, lastLog) : undefined);
  if (lack && synced.mayBeAhead && logs.length > 0) {
    const cause = 'as in a copy that was made while the server ran';
    verdict.remarks.push(`${lack.file} lacks the latest writes, ${cause}: ${lack.reason}`);
  } else if (lack) {
    verdict.damages.push(lack);
  } else if (!torn) {
    // An empty log that is named as synced must stay, or the next start would miss it.
    verdict.lastLog = Math.max(lastLog, synced.log);
  }
  return verdict;
}

function lackOfBytes(folder: DataFolder, synced: LastSync, logs: readonly number[]): Damage | undefined {
  const file = folder.pathOf('log', synced.log);
  if (!logs.includes(synced.log)) {
    // A gap before a later log is reported already.
    return logs.some((number) => number > synced.log) ? undefined : { file, offset: 0, reason: 'it is missing' };
  }
  const size = folder.sizeOf(file);
  if (size >= synced.bytes) return undefined;
  return { file, offset: size, reason: `it ends after ${size} bytes, though ${synced.bytes} had been synced` };
}

function lackOfCommits(folder: DataFolder, lastLog: number): Damage {
  const file = folder.pathOf('log', lastLog);
  return { file, offset: folder.sizeOf(file), reason: 'it ends before the last commit that had been synced' };
}
