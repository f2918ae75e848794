import { type Client, TidewatchError, toBytes } from '../../client/node/index.js';
import { type BackupFormat, encodeBackup, toBackupFormat } from '../persistence/backup/encode.js';
import { RDB_HEADER_BYTES } from '../persistence/rdb/file.js';
import { writeOutput } from './backup-output.js';
import { counted, folderOf, sizeOf, withProgress } from './backup-shared.js';
import { URL_FLAG, withServer } from './remote.js';
import { type Invocation, type Subcommand, UsageError } from './subcommand.js';
import { printable } from './text.js';

/** Gives each chunk in turn, and then the number of keys. */
type Source = () => Promise<Uint8Array | number>;

function formatOf({ flags }: Invocation, file: string | undefined): BackupFormat {
  const name = flags.get('format') ?? (file?.toLowerCase().endsWith('.rdb') ? 'rdb' : 'jsonl');
  const format = toBackupFormat(name);
  if (!format) throw new UsageError(`--format must be jsonl or rdb, not ${JSON.stringify(name)}`);
  if (format !== 'jsonl' && file === undefined && process.stdout.isTTY) {
    throw new UsageError('RDB is binary: name a FILE, or redirect the output');
  }
  return format;
}

async function openFolder(dir: string, format: BackupFormat): Promise<Source> {
  const { readStoppedFolder } = await import('./stopped-folder.js');
  const { store, torn, remarks } = await readStoppedFolder(dir, {
    advice: 'back up that server with --url, or stop it first',
  });
  for (const remark of remarks) console.error(printable(`${remark}.`));
  if (torn) console.error(printable(`Leaving out the torn last record of ${torn.file}, as a server would.`));
  const chunks = encodeBackup(store, format, store.clock.now());
  return async () => chunks.next().value;
}

async function openServer(db: Client, format: BackupFormat): Promise<Source> {
  await db.command('BACKUP', 'OPEN', format);
  // A backup belongs to its connection, so after a reconnect the server refuses this rather than start anew.
  return async () => {
    const reply = await db.command('BACKUP', 'NEXT').catch((error: unknown) => {
      throw error instanceof TidewatchError ? new Error(`the backup was cut off: ${error.message}`) : error;
    });
    if (typeof reply === 'number') return reply;
    if (typeof reply === 'string' || reply instanceof Uint8Array) return toBytes(reply);
    throw new Error('the server sent something other than a backup');
  };
}

/** By a file's first bytes, where Redis 7.0 cannot load it. */
const READERS = new Map([
  ['REDIS0012', 'Redis 7.4 and later. For Valkey, use --format valkey'],
  ['REDIS0013', 'Redis 8.6 and later'],
  ['REDIS0014', 'Redis 8.8 and later'],
  ['VALKEY080', 'Valkey 9 and later'],
]);

async function save(next: Source, file: string | undefined): Promise<void> {
  let bytes = 0;
  let keys = 0;
  let readers: string | undefined;
  await withProgress((progress) => {
    async function* chunks(): AsyncIterable<Uint8Array> {
      let chunk = await next();
      for (; typeof chunk !== 'number'; chunk = await next()) {
        if (bytes === 0) readers = READERS.get(Buffer.from(chunk.subarray(0, RDB_HEADER_BYTES)).toString('latin1'));
        bytes += chunk.length;
        yield chunk;
        if (file !== undefined || !process.stdout.isTTY) progress.update(() => `Written ${sizeOf(bytes)}`);
      }
      keys = chunk;
    }
    return writeOutput(file, chunks());
  });
  console.error(printable(`Backed up ${counted(keys, 'key')}, ${sizeOf(bytes)}${file ? `, to ${file}` : ''}.`));
  if (readers) console.error(`Beside Tidewatch, its data can be loaded only by ${readers}.`);
}

export const backup: Subcommand = {
  description: [
    'Writes a consistent copy of a running server, or of a data folder that none is using.',
    'Without FILE it goes to standard output. A FILE appears, or is replaced, only when it is whole.',
  ],
  operands: [],
  optionalOperand: 'FILE',
  flags: {
    url: URL_FLAG,
    dir: { placeholder: 'FOLDER', description: 'Read this data folder, in place of a server' },
    format: {
      placeholder: 'jsonl|rdb|valkey',
      description: 'JSON Lines, or the RDB of Redis or of Valkey (default jsonl; rdb for FILE.rdb)',
    },
  },
  async run(invocation) {
    const [operand] = invocation.operands;
    if (operand === '') throw new UsageError('FILE is empty');
    const file = operand === '-' ? undefined : operand;
    const format = formatOf(invocation, file);
    const dir = folderOf(invocation);
    if (dir !== undefined) await save(await openFolder(dir, format), file);
    else await withServer(invocation, async (db) => save(await openServer(db, format), file));
  },
};
