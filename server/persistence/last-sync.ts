// The file `last-sync` says how far the log is known to be on the disk. The log cannot say that itself, because an end
// that was lost looks like one that was never written.
//
// The file is overwritten after each sync of the log, and so never claims too much. It is itself synced only at a start
// and a stop. A killed process leaves it exact, and a power cut may leave an earlier position.

import path from 'node:path';
import type { Logger } from 'pino';
import { messageOf } from '../../common/errors.js';
import type { DiskFile } from './disk.js';
import { type DataFolder, LAST_SYNC } from './folder.js';
import { FrameBuffer, firstLineOf, readFrames } from './frames.js';

const FIRST_LINE = firstLineOf(LAST_SYNC);
/** Three doubles and a byte. The file's identity follows them. */
const FIELDS_BYTES = 25;

export interface LogPosition {
  readonly log: number;
  readonly bytes: number;
  readonly version: number;
}

export interface LastSync extends LogPosition {
  /** The file was copied before a clean stop, so the logs beside it may have been copied earlier still. */
  readonly mayBeAhead: boolean;
}

/** Undefined where there is none, as in the folder of an earlier release. */
export function readLastSync(folder: DataFolder): LastSync | 'unreadable' | undefined {
  if (!folder.holds(LAST_SYNC)) return undefined;
  const name = path.join(folder.path, LAST_SYNC);
  return folder.read(name, (file) => {
    // A full disk or a crash leaves it empty when it is first made.
    if (file.size() === 0) return undefined;
    const [frame] = readFrames(file, name, LAST_SYNC);
    if (frame?.kind !== 'whole' || frame.payload.length < FIELDS_BYTES) return 'unreadable';
    const { payload } = frame;
    const isStopped = payload[FIELDS_BYTES - 1] === 1;
    const isCopy = !payload.subarray(FIELDS_BYTES).equals(identityOf(file));
    const [log, bytes, version] = [0, 8, 16].map((at) => payload.readDoubleLE(at));
    return { log, bytes, version, mayBeAhead: isCopy && !isStopped };
  });
}

function identityOf(file: DiskFile): Buffer {
  return Buffer.from(file.identity?.() ?? '');
}

/** Never throws. The data is safe without this file, so a failure to write it must not refuse writes. */
export class LastSyncWriter {
  readonly #out = new FrameBuffer();
  #opened: { readonly file: DiskFile; readonly identity: Buffer } | undefined;
  #position: LogPosition | undefined;
  #isFailing = false;

  constructor(
    private readonly folder: DataFolder,
    private readonly logger: Logger,
  ) {}

  /** All up to this position must be synced already. */
  note(position: LogPosition): void {
    this.#position = position;
    this.#write(false);
  }

  /** Replaces on the disk too what an earlier server, or the original of a copy, had noted. */
  async start(position: LogPosition): Promise<void> {
    this.note(position);
    await this.#sync();
  }

  async close({ isClean }: { isClean: boolean }): Promise<void> {
    this.#write(isClean);
    await this.#sync();
    this.#opened?.file.close();
  }

  #write(isStopped: boolean): void {
    if (!this.#position) return;
    const { log, bytes, version } = this.#position;
    const out = this.#out;
    try {
      const { file, identity } = this.#opened ?? this.#open();
      out.clear();
      out.raw(FIRST_LINE);
      out.beginFrame();
      for (const field of [log, bytes, version]) out.double(field);
      out.count(Number(isStopped));
      out.raw(identity);
      out.endFrame();
      file.writeNow(out.view(), 0);
      this.#isFailing = false;
    } catch (error) {
      this.#warn(error);
    }
  }

  #open(): { file: DiskFile; identity: Buffer } {
    const { folder } = this;
    const file = folder.disk.open(path.join(folder.path, LAST_SYNC), folder.holds(LAST_SYNC) ? 'update' : 'create');
    this.#opened = { file, identity: identityOf(file) };
    return this.#opened;
  }

  async #sync(): Promise<void> {
    try {
      await this.#opened?.file.sync();
      await this.folder.disk.syncFolder(this.folder.path);
    } catch (error) {
      this.#warn(error);
    }
  }

  #warn(error: unknown): void {
    if (this.#isFailing) return;
    this.#isFailing = true;
    const name = path.join(this.folder.path, LAST_SYNC);
    this.logger.warn(`cannot write ${name}: ${messageOf(error)}. Damage at the log's end may pass for a torn write`);
  }
}
