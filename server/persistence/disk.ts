import * as fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { lockFolder } from './lock.js';

/** Every file operation that durability rests on, so that tests can fail each one and drop what was not synced. */
export interface Disk {
  /** Creates it with its parents, durably, unless it exists. */
  makeFolder(folder: string): Promise<void>;
  /** Rejects with a StartError while another server holds the folder. Resolves to the function that lets go. */
  lock(folder: string): Promise<() => void>;
  list(folder: string): string[];
  /** `create` replaces a file that exists. */
  open(file: string, mode: 'read' | 'update' | 'create'): DiskFile;
  rename(from: string, to: string): Promise<void>;
  remove(file: string): Promise<void>;
  syncFolder(folder: string): Promise<void>;
}

export interface DiskFile {
  size(): number;
  /** Stays the same through writes and renames, and differs in a copy. Without it, no file is taken for a copy. */
  identity?(): string;
  /** Fills as much of `into` as the file has, and returns how much that was. */
  read(into: Buffer, position: number): number;
  /** All of it, or an error after which any part may have been written. */
  writeNow(bytes: Buffer, position: number): void;
  write(bytes: Buffer, position: number): Promise<void>;
  truncate(size: number): void;
  sync(): Promise<void>;
  close(): void;
}

export type ReadableFile = Pick<DiskFile, 'size' | 'read'>;

/** Node takes no more in one call. */
const TRANSFER_BYTES_MAX = 2 ** 30;
const OPEN_FLAGS = { read: 'r', update: 'r+', create: 'w' } as const;
const write = promisify(fs.write);
const fdatasync = promisify(fs.fdatasync);

class SystemFile implements DiskFile {
  constructor(private readonly descriptor: number) {}

  size(): number {
    return fs.fstatSync(this.descriptor).size;
  }

  /** The time is needed because a new file often gets the inode of one that was just removed. */
  identity(): string {
    const { ino, birthtimeNs } = fs.fstatSync(this.descriptor, { bigint: true });
    return `${ino} ${birthtimeNs}`;
  }

  read(into: Buffer, position: number): number {
    let done = 0;
    for (let count = 1; count > 0 && done < into.length; done += count) {
      count = fs.readSync(this.descriptor, into, done, nextTransfer(into, done), position + done);
    }
    return done;
  }

  writeNow(bytes: Buffer, position: number): void {
    for (let done = 0; done < bytes.length; ) {
      done += fs.writeSync(this.descriptor, bytes, done, nextTransfer(bytes, done), position + done);
    }
  }

  async write(bytes: Buffer, position: number): Promise<void> {
    for (let done = 0; done < bytes.length; ) {
      done += (await write(this.descriptor, bytes, done, nextTransfer(bytes, done), position + done)).bytesWritten;
    }
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.descriptor, size);
  }

  sync(): Promise<void> {
    return fdatasync(this.descriptor);
  }

  close(): void {
    fs.closeSync(this.descriptor);
  }
}

function nextTransfer(bytes: Buffer, done: number): number {
  return Math.min(bytes.length - done, TRANSFER_BYTES_MAX);
}

async function syncFolder(folder: string): Promise<void> {
  // Windows cannot sync a folder, and journals renames without being asked.
  if (process.platform === 'win32') return;
  const handle = await fs.promises.open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

export const systemDisk: Disk = {
  async makeFolder(folder) {
    const firstCreated = fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    if (firstCreated === undefined) return;
    for (let made = folder; made.length >= firstCreated.length; made = path.dirname(made)) {
      await syncFolder(path.dirname(made));
    }
  },
  lock: lockFolder,
  list: (folder) => fs.readdirSync(folder),
  open: (file, mode) => new SystemFile(fs.openSync(file, OPEN_FLAGS[mode], 0o600)),
  rename: fs.promises.rename,
  remove: (file) => fs.promises.rm(file, { force: true }),
  syncFolder,
};
