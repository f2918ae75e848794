// Keeps the bytes that are cut off the end of a log, in case they were more than a torn write.

import path from 'node:path';
import { messageOf } from '../../common/errors.js';
import type { DataFolder } from './folder.js';
import type { Damage } from './load.js';

const FILE_NAME = /^dropped-(\d{8,})$/;
/** Past either bound the oldest files are removed. The newest always stays. */
const FILES_MAX = 10;
const BYTES_MAX = 256 * 1024 * 1024;

export interface Dropped {
  readonly warning: string;
  /** Why the bytes could not be copied. The log must then stay as it is until a snapshot replaces it. */
  readonly error?: unknown;
}

export async function keepTornEnd(folder: DataFolder, { file, offset }: Damage): Promise<Dropped> {
  const size = folder.sizeOf(file);
  const numbers = folder.disk.list(folder.path).flatMap((name) => FILE_NAME.exec(name)?.slice(1).map(Number) ?? []);
  numbers.sort((a, b) => b - a);
  const target = folder.pathOf('dropped', (numbers[0] ?? 0) + 1);
  let bytes = size - offset;
  for (const [index, number] of numbers.entries()) {
    const older = folder.pathOf('dropped', number);
    bytes += folder.sizeOf(older);
    if (index + 1 >= FILES_MAX || bytes > BYTES_MAX) await folder.disk.remove(older);
  }

  const dropping = `dropping the torn last record of ${file}: ${size - offset} bytes at offset ${offset}`;
  try {
    await folder.publish(target, folder.piecesOf(file, offset, size));
    return { warning: `${dropping}, which are kept in ${target}` };
  } catch (error) {
    folder.keptLogs.set(path.basename(file), target);
    const plan = `so the whole log becomes ${target} once a snapshot has replaced it`;
    return { warning: `${dropping}. They cannot be copied (${messageOf(error)}), ${plan}`, error };
  }
}
