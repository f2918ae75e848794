// A node's folder holds who it is, a copy of a few keys of etcd, and its latest snapshot, whose number is the index of the
// last entry in it.

import path from 'node:path';
import { z } from 'zod';
import { messageOf } from '../../../common/errors.js';
import { StartError } from '../../config/settings.js';
import type { Disk } from '../../persistence/disk.js';
import { DataFolder, NODE_FILE, REDIS_DUMP } from '../../persistence/folder.js';
import type { Environment } from '../../runtime/environment.js';
import { contentsOf } from '../../store/entries.js';
import { parseJson } from '../registry.js';
import { loadSnapshot, type State } from './codec.js';
import { KEPT_FILE, type Kept, keptSchema } from './kept-keys.js';

/** The users and the libraries take 1 MB each, and escaping them can double that. */
const JSON_BYTES_MAX = 8 * 1024 * 1024;
const identitySchema = z.object({
  id: z.string().regex(/^[\da-f]{40}$/),
  group: z.string(),
  /** Tells this group from one of the same name in another cluster, or in an etcd that was wiped. */
  logId: z.string(),
});
export type Identity = z.output<typeof identitySchema>;

/** Undefined where there is no such file. Throws a StartError where it is damaged. */
function readJson<T>(files: DataFolder, file: string, schema: z.ZodType<T>, advice = ''): T | undefined {
  if (!files.holds(file)) return undefined;
  const name = path.join(files.path, file);
  const parsed = files.read(name, (opened) => {
    const content = Buffer.alloc(Math.min(opened.size(), JSON_BYTES_MAX));
    return parseJson(schema, content.subarray(0, opened.read(content, 0)));
  });
  if (!parsed) throw new StartError(`${name} is damaged${advice}`);
  return parsed;
}

export const identityIn = (files: DataFolder): Identity | undefined => readJson(files, NODE_FILE, identitySchema);

export const keptIn = (files: DataFolder): Kept | undefined =>
  readJson(
    files,
    KEPT_FILE,
    keptSchema,
    ', or from a newer Tidewatch. Move it away: etcd and the other nodes have the same',
  );

export class NodeFolder {
  /** Undefined in a new folder. */
  readonly identity: Identity | undefined;
  readonly kept: Kept | undefined;

  /** Locks it. Rejects with a StartError, and changes nothing, where it holds any other data than this group's. */
  static async open(disk: Disk, dir: string, group: string, dbfilename = REDIS_DUMP): Promise<NodeFolder> {
    const files = new DataFolder(disk, dir);
    let unlock = (): void => {};
    try {
      await disk.makeFolder(files.path);
      unlock = await disk.lock(files.path);
      return new NodeFolder(files, group, unlock, dbfilename);
    } catch (cause) {
      unlock();
      throw cause instanceof StartError
        ? cause
        : new StartError(`cannot use ${files.path}: ${messageOf(cause)}`, { cause });
    }
  }

  private constructor(
    private readonly files: DataFolder,
    group: string,
    readonly unlock: () => void,
    dbfilename: string,
  ) {
    this.identity = identityIn(files);
    if (this.identity) {
      this.kept = keptIn(files);
      if (this.identity.group === group) return;
      throw new StartError(`${files.path} holds data of the group ${this.identity.group}, not of ${group}`);
    }
    if (files.numbersOf('log').length + files.numbersOf('snapshot').length > 0 || files.redisDump(dbfilename)) {
      throw new StartError(
        `${files.path} holds a single server's data. Give this node an empty dir, and bring the data over with "tidewatch backup" and "tidewatch restore"`,
      );
    }
  }

  get path(): string {
    return this.files.path;
  }

  async claim(identity: Identity): Promise<void> {
    const content = Buffer.from(`${JSON.stringify(identity)}\n`);
    await this.files.publish(path.join(this.path, NODE_FILE), [content]).catch((cause: unknown) => {
      throw new StartError(`cannot use ${this.path}: ${messageOf(cause)}`, { cause });
    });
  }

  async saveKept(kept: Kept): Promise<void> {
    await this.files.publish(path.join(this.path, KEPT_FILE), [Buffer.from(`${JSON.stringify(kept)}\n`)]);
  }

  /** The latest snapshot, if there is one. Rejects with a StartError. */
  async load(environment: Environment): Promise<{ state: State; bytes: number } | undefined> {
    const files = this.files;
    const index = files.numbersOf('snapshot').at(-1);
    if (index === undefined) return undefined;
    const name = files.pathOf('snapshot', index);
    try {
      // The last process may have died between a rename and its sync, and the log will be trimmed on the word of this one.
      await files.disk.syncFolder(files.path);
      return files.read(name, (file) => ({ state: loadSnapshot(environment, file, name, index), bytes: file.size() }));
    } catch (cause) {
      const advice = 'If another node of the group has the data, move the file away, and this node copies a new one';
      throw new StartError(`${messageOf(cause)}. ${advice}`, { cause });
    }
  }

  /** Resolves to its size. */
  async save({ store, index, version }: State, signal?: AbortSignal): Promise<number> {
    const bytes = await this.files.writeSnapshot(index, version, contentsOf(store), signal);
    await this.files.trimBefore(index);
    return bytes;
  }
}
