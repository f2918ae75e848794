// Gets a node's data onto a disk when etcd may no longer have it.

import { tmpdir } from 'node:os';
import path from 'node:path';
import { messageOf } from '../../../common/errors.js';
import type { Disk } from '../../persistence/disk.js';
import { DataFolder } from '../../persistence/folder.js';
import type { Environment } from '../../runtime/environment.js';
import { contentsOf } from '../../store/entries.js';
import type { Store } from '../../store/store.js';
import { sleep } from '../waiting.js';
import type { State } from './codec.js';
import { type Identity, NodeFolder } from './folder.js';
import type { KeptKeys } from './kept-keys.js';
import type { NodeSnapshots } from './snapshots.js';

const RETRY_MS = 2000;

export interface LastCopyParts extends Environment {
  readonly disk: Disk;
  /** The setting, which a node that keeps no snapshots may have too. */
  readonly dir: string | undefined;
  readonly identity: Identity;
  readonly kept: KeptKeys;
  readonly snapshots: NodeSnapshots | undefined;
  /** Aborted when the node has let go of its folder. */
  readonly signal: AbortSignal;
  forkCommitted(): Promise<State>;
}

export class LastCopy {
  #securing: Promise<void> | undefined;

  constructor(private readonly parts: LastCopyParts) {}

  /** Call it once the data no longer changes. It tries until the data is on a disk, however long that takes. */
  secure(): Promise<void> {
    this.#securing ??= this.#saveUntilDone();
    return this.#securing;
  }

  /**
   * After a fault, memory may hold a write that is not in the log. So it must not become this node's snapshot, and goes
   * into a folder for a single server. Never rejects.
   */
  async setAside(store: Store): Promise<void> {
    const { disk, logger } = this.parts;
    const folder = new DataFolder(disk, this.#pathOf('fault'));
    try {
      const fork = store.fork();
      await disk.makeFolder(folder.path);
      await folder.replaceAll(fork.version, contentsOf(fork)).finally(() => fork.release());
      logger.error(
        `saved what was in memory in ${folder.path}, with any writes that were not answered. If the group has lost it, "tidewatch --dir" serves it from there`,
      );
    } catch (error) {
      logger.error(`cannot save what was in memory in ${folder.path}: ${messageOf(error)}`);
    }
  }

  async #saveUntilDone(): Promise<void> {
    const { logger, snapshots, dir, signal } = this.parts;
    for (let lastReason: string | undefined; !signal.aborted; await sleep(RETRY_MS, signal)) {
      try {
        await (snapshots ? snapshots.take() : this.#saveWithoutFolder());
        const folder = snapshots ? path.resolve(dir ?? '') : this.#pathOf('rescue');
        return logger.warn(`this node's data is saved in ${folder}`);
      } catch (error) {
        if (messageOf(error) === lastReason) continue;
        lastReason = messageOf(error);
        logger.error(
          `cannot save what may be the last copy of the data: ${lastReason}. This node keeps trying, and does not stop until it has. Mend the disk, or take a "tidewatch backup" from it and then kill it`,
        );
      }
    }
  }

  async #saveWithoutFolder(): Promise<void> {
    const { disk, identity, kept, forkCommitted } = this.parts;
    const folder = await NodeFolder.open(disk, this.#pathOf('rescue'), identity.group);
    try {
      await folder.claim(identity);
      await folder.saveKept(kept.current);
      const state = await forkCommitted();
      await folder.save(state).finally(() => state.store.release());
    } finally {
      folder.unlock();
    }
  }

  #pathOf(purpose: 'rescue' | 'fault'): string {
    const { dir = tmpdir(), identity } = this.parts;
    return path.resolve(dir, `tidewatch-${purpose}-${identity.id}`);
  }
}
