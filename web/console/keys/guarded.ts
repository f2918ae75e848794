import { type Client, type Commander, type Query, TidewatchError } from 'tidewatch/client';
import type { Stored } from '../kit/bytes.js';
import { hasCode } from '../session.js';

/** A write to any part of the key costs an attempt. After the last, the user is told. */
const ATTEMPTS_MAX = 20;

export function changedMeanwhile(what: string): Error {
  return new Error(`${what} has changed since you opened this. Nothing was written: cancel, and look again.`);
}

/**
 * Lets `plan` check the key, and runs the commands that it returns only if nobody has written to the key since.
 * `plan` throws to refuse.
 */
export function writeGuarded(client: Client, key: Stored, plan: (own: Commander) => Promise<Query[]>): Promise<void> {
  return client.isolated(async (own) => {
    for (let attempt = 0; attempt < ATTEMPTS_MAX; attempt++) {
      try {
        const [, writes] = await Promise.all([own.command('WATCH', key), plan(own)]);
        await own.transaction(writes);
        return;
      } catch (error) {
        if (error instanceof TidewatchError && error.code === 'EXECABORT') throw error.cause ?? error;
        if (!hasCode(error, 'CONFLICT')) throw error;
      }
    }
    throw new Error('The key is written too often to be edited safely. Nothing was written.');
  });
}
