// What CONFIG REWRITE makes of `user` and `requirepass`. A user that has not changed since the start stays as, and
// where, it was given. One that has is written as ACL LIST shows it, with hashes for passwords.

import type { LiveUsers } from './config.js';

/** As the setting's items are written, with or without the word `user`. */
export function nameIn(line: string): string {
  return line.replace(/^\s*(user\s+(?!(on|off)\b))?/i, '').split(/\s/, 1)[0];
}

export interface UserLines {
  /** In the file itself. */
  readonly own: readonly string[];
  /** In the file and those that it includes. */
  readonly all: readonly string[];
  /** Only the names, from every source, when the server started. */
  readonly namesAtStart: readonly string[];
}

/** The lines that the file itself should have. Throws where a user has changed that is defined somewhere else. */
export function wantedUserLines({ own, all, namesAtStart }: UserLines, live: LiveUsers): string[] {
  const ownNames = new Set(own.map(nameIn));
  const isUnchanged = (name: string): boolean => live.names.has(name) && !live.changed.has(name);
  const foreign = [...all.map(nameIn), ...namesAtStart.filter((name) => live.names.has(name))].find(
    (name) => !ownNames.has(name) && !isUnchanged(name),
  );
  if (foreign !== undefined) throw new Error(`the user ${foreign} has changed, and is defined outside of this file`);

  const kept = own.flatMap((line) => (isUnchanged(nameIn(line)) ? line : (live.changed.get(nameIn(line)) ?? [])));
  return [...kept, ...[...live.changed].filter(([name]) => !ownNames.has(name)).map(([, line]) => line)];
}
