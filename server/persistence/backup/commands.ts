import type { Access } from '../../access/index.js';
import type { Client } from '../../core/client.js';
import type { CommandFamily, CommandFlag } from '../../core/command.js';
import { containerOf } from '../../core/help.js';
import { OK, ReplyError } from '../../protocol/reply.js';
import { type Backup, type Backups, NO_BACKUP } from './backups.js';
import { toBackupFormat } from './encode.js';

const FLAGS: readonly CommandFlag[] = ['admin', 'noscript', 'no_multi'];
const NOT_A_FORMAT = new ReplyError('the format must be JSONL or RDB');

export function backupCommands(backups: Backups, access: Pick<Access, 'demandEveryKey'>): CommandFamily {
  const byClient = new WeakMap<Client, Backup>();
  const close = (client: Client): void => byClient.get(client)?.close();
  return {
    group: 'server',
    commands: [
      containerOf('backup', 'Reads a consistent copy of all data while writes go on.', [
        {
          name: 'open',
          summary: "Starts a backup in place of this connection's last one, and returns the version that it holds.",
          syntax: '<JSONL | RDB | VALKEY>',
          flags: FLAGS,
          shows: 'copy',
          databases: 'all',
          run({ client }, args) {
            access.demandEveryKey(client, args);
            const format = toBackupFormat(args[2]);
            if (!format) throw NOT_A_FORMAT;
            close(client);
            const backup = backups.open(format);
            byClient.set(client, backup);
            client.onReset(close);
            return backup.version;
          },
        },
        {
          name: 'next',
          summary: 'Returns the next bytes of the backup, perhaps none, or at its end the number of its keys.',
          flags: FLAGS,
          databases: 'all',
          run({ client }, args) {
            access.demandEveryKey(client, args);
            const next = byClient.get(client)?.next();
            if (next === undefined) throw NO_BACKUP;
            return typeof next === 'number' ? next : next.toString('latin1');
          },
        },
        {
          name: 'close',
          summary: 'Gives up the backup before its end.',
          flags: FLAGS,
          run({ client }) {
            close(client);
            return OK;
          },
        },
      ]),
    ],
  };
}
