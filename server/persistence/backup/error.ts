/** A backup, restore or repair cannot go on, for a reason that its user can mend. The message is one line. */
export class BackupError extends Error {
  override readonly name = 'BackupError';
}
