// Keeps two servers out of one folder. Node has no `flock`, so each server leaves a file that says who it is, and then
// looks at the others' files. Of two that start at once, at least one sees the other.
//
// On Linux an owner in the same process namespace is checked exactly, by its id and start time. Any other owner, such
// as one in another container, counts as alive if it still touches its file.

import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { hostname } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { z } from 'zod';
import { StartError } from '../config/settings.js';

const LOCK_NAME = /^lock-[\da-f]{12}$/;
const TOUCH_EVERY_MS = 500;
const SILENT_MS_MAX = 3000;

const ownerSchema = z.object({
  pid: z.int().positive(),
  /** Where that id means something. */
  space: z.string(),
  started: z.string().optional(),
  /** A copy of the folder carries the file along, but not the lock. */
  folder: z.string(),
});
type Owner = z.output<typeof ownerSchema>;

export async function lockFolder(folder: string): Promise<() => void> {
  const me = thisProcessIn(folder);
  const mine = path.join(folder, `lock-${randomBytes(6).toString('hex')}`);
  // A full disk must not keep the data from being read, and an empty file that is touched still holds the lock.
  fs.closeSync(fs.openSync(mine, 'wx'));
  attempt(() => fs.writeFileSync(mine, `${JSON.stringify(me)}\n`));
  const toucher = keepTouching(mine);
  const release = (): void => {
    void toucher.terminate();
    attempt(() => fs.rmSync(mine));
  };

  for (const file of lockFilesIn(folder).filter((file) => file !== mine)) {
    const refusal = await refusalBy(file, me);
    if (refusal) {
      release();
      throw refusal;
    }
    fs.rmSync(file, { force: true });
  }
  return release;
}

/** Rejects as `lockFolder` does, but takes no lock and changes nothing. */
export async function expectUnlocked(folder: string): Promise<void> {
  for (const file of lockFilesIn(folder)) {
    const refusal = await refusalBy(file, thisProcessIn(folder));
    if (refusal) throw refusal;
  }
}

function thisProcessIn(folder: string): Owner {
  return { pid: process.pid, space: processSpace(), started: startOf(process.pid), folder: inodeOf(folder) };
}

function lockFilesIn(folder: string): string[] {
  const names = fs.readdirSync(folder).filter((name) => LOCK_NAME.test(name));
  return names.map((name) => path.join(folder, name));
}

/** Undefined where the file's owner is gone. */
async function refusalBy(file: string, me: Owner): Promise<StartError | undefined> {
  const owner = attempt(() => ownerSchema.parse(JSON.parse(fs.readFileSync(file, 'utf8'))));
  if (!((owner && isKnownAlive(owner, me)) ?? (await isTouched(file)))) return undefined;
  return new StartError(
    `${path.dirname(file)} is in use by another Tidewatch${owner ? ` (process ${owner.pid})` : ''}`,
  );
}

/** Undefined where it cannot be told. */
function isKnownAlive(owner: Owner, me: Owner): boolean | undefined {
  if (owner.folder !== me.folder) return false;
  if (owner.space !== me.space) return undefined;
  try {
    process.kill(owner.pid, 0);
  } catch (error) {
    return error instanceof Error && 'code' in error && error.code === 'ESRCH' ? false : undefined;
  }
  return owner.started === undefined ? undefined : owner.started === startOf(owner.pid);
}

async function isTouched(file: string): Promise<boolean> {
  const touchedAt = (): number | undefined => fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  const first = touchedAt();
  for (let waited = 0; waited < SILENT_MS_MAX && first !== undefined; waited += TOUCH_EVERY_MS / 5) {
    await sleep(TOUCH_EVERY_MS / 5);
    const latest = touchedAt();
    if (latest !== first) return latest !== undefined;
  }
  return false;
}

/** On a thread of its own, so that a long load or a slow command does not make this server look dead. */
function keepTouching(file: string): Worker {
  const source = `setInterval(() => require('node:fs').utimes(${JSON.stringify(file)}, new Date(), new Date(), () => {}), ${TOUCH_EVERY_MS})`;
  const worker = new Worker(source, { eval: true, execArgv: [] });
  worker.unref();
  return worker;
}

function processSpace(): string {
  const boot = attempt(() => fs.readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim());
  return `${boot ?? hostname()} ${attempt(() => fs.readlinkSync('/proc/self/ns/pid')) ?? ''}`;
}

/** When a running process started, in the kernel's ticks. One that was killed but not yet reaped has none. */
function startOf(pid: number): string | undefined {
  const stat = attempt(() => fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields?.[0] === 'Z' ? undefined : fields?.[19];
}

function inodeOf(folder: string): string {
  return String(fs.statSync(folder, { bigint: true }).ino);
}

function attempt<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}
