// Where a backup goes. A file appears under its name only when it is whole and on the disk.

import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { messageOf } from '../../common/errors.js';
import { systemDisk } from '../persistence/disk.js';

const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** To standard output without a file. */
export async function writeOutput(file: string | undefined, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  try {
    const existing = file === undefined ? undefined : fs.statSync(file, { throwIfNoEntry: false });
    if (file === undefined) await pipeline(chunks, process.stdout, { end: false });
    // A device or a named pipe must not be replaced, nor a link to a file.
    else if (existing && !existing.isFile()) await pipeline(chunks, fs.createWriteStream(file));
    else await publish(existing ? fs.realpathSync(file) : file, chunks);
  } catch (error) {
    const isSystemError = error instanceof Error && 'syscall' in error;
    throw isSystemError ? new Error(`cannot write ${file ?? 'to standard output'}: ${messageOf(error)}`) : error;
  }
}

async function publish(file: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  const partial = `${file}.${randomBytes(4).toString('hex')}.tmp`;
  const discard = (): void => fs.rmSync(partial, { force: true });
  const endBy = (signal: NodeJS.Signals): void => {
    discard();
    process.kill(process.pid, signal);
  };
  for (const signal of ENDING_SIGNALS) process.once(signal, endBy);
  try {
    const handle = await fs.promises.open(partial, 'wx', 0o600);
    try {
      await fs.promises.writeFile(handle, chunks);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await systemDisk.rename(partial, file);
    await systemDisk.syncFolder(path.dirname(file));
  } finally {
    discard();
    for (const signal of ENDING_SIGNALS) process.off(signal, endBy);
  }
}
