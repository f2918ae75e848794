import path from 'node:path';
import { StartError } from '../config/settings.js';
import type { Environment } from '../runtime/environment.js';
import { createLoadingStore, finishLoading, holdsEntry, loadEntry } from '../store/entries.js';
import type { Store } from '../store/store.js';
import { describeEntry } from './describe-entry.js';
import { type DataFolder, REDIS_DUMP } from './folder.js';
import { readRdbFile } from './rdb/file.js';
import { RdbError, RdbReader } from './rdb/reader.js';

const CHUNK_BYTES = 1024 * 1024;

export function holdsRedisLog(folder: DataFolder): boolean {
  return folder.holds('appendonlydir') || folder.holds('appendonly.aof');
}

/** Reads all of the folder's dump, or throws a StartError that names what it cannot read. */
export function importRedisDump(environment: Environment, folder: DataFolder): Store {
  const dump = path.join(folder.path, folder.redisDump(environment.config.current.dbfilename) ?? REDIS_DUMP);
  const store = createLoadingStore(environment);
  const skipsUnsupportedTypes = environment.config.current.skipUnsupportedTypes;
  const onWarning = (warning: string): void => environment.logger.warn(`in ${dump}, ${warning}`);
  folder.read(dump, (file) => {
    let position = 0;
    const reader = new RdbReader(() => {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = file.read(chunk, position);
      position += length;
      return length > 0 ? chunk.subarray(0, length) : undefined;
    });
    try {
      for (const entry of readRdbFile(reader, undefined, { skipsUnsupportedTypes, onWarning })) {
        if (holdsEntry(store, entry)) throw new RdbError(`it holds ${describeEntry(entry)} twice`);
        loadEntry(store, entry);
      }
    } catch (error) {
      throw error instanceof RdbError ? new StartError(`cannot import ${dump}: ${error.message}`) : error;
    }
  });
  finishLoading(store);
  if (holdsRedisLog(folder)) {
    environment.logger.warn(
      `${dump} is imported, but Redis's append-only files beside it are not, and they may be newer`,
    );
  }
  return store;
}
