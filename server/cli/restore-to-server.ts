// Restores keys as one transaction. Until EXEC the server only queues, and drops the queue when the connection ends.

import { type Commander, type Query, TidewatchError } from '../../client/node/index.js';
import { quoted } from '../persistence/rdb/error.js';
import { writePayload } from '../persistence/rdb/payload.js';
import { INT64_MAX } from '../protocol/numbers.js';
import { type Entry, targetsFirst } from '../store/entries.js';
import { definitionIn } from '../store/index-entries.js';
import { libraryIn } from '../store/libraries.js';
import { ByteString, type StoredString } from '../structures/byte-string.js';
import { type Bytes, bufferOf } from '../structures/bytes.js';
import { sizeOf } from './backup-shared.js';
import { describeError, withServer } from './remote.js';
import { commandsOfIndex, isNothingToDrop } from './restore-indexes.js';
import { isCluster, restoreToCluster } from './restore-to-cluster.js';
import type { Invocation } from './subcommand.js';

/** As base64, these fit in a message to the gateway, and in a JavaScript string. */
const WEBSOCKET_KEY_BYTES_MAX = 750_000;
const RESP_KEY_BYTES_MAX = 380_000_000;
/** A longer string goes in pieces of this size, and so has no such limit. */
const STRING_PIECE_BYTES = 256 * 1024;
/** How much is sent before its replies are awaited. */
const BATCH_COMMANDS = 1000;
const BATCH_BYTES = 1024 * 1024;
/** The server answers nothing while it runs the transaction. */
const HEARTBEAT_MS = 10 * 60_000;
/** Short, so that its escapes cannot take a request past a limit. */
const PLAIN_TEXT = /^[ -~]{0,1024}$/;
const USE_FOLDER = 'stop the server and restore with --dir, which has no such limit';

/** The client sends text much faster than bytes. */
function argumentOf(bytes: Bytes): string | Buffer {
  return PLAIN_TEXT.test(bytes) ? bytes : bufferOf(bytes);
}

function* commandsOf({ key, value, deadline, cost }: Entry, overWebSocket: boolean): Iterable<Query> {
  const name = argumentOf(key);
  const expiresAt = deadline === undefined ? 0n : deadline < INT64_MAX ? BigInt(deadline) : INT64_MAX;
  const string: StoredString | undefined = typeof value === 'string' || value instanceof ByteString ? value : undefined;
  const payload = string === undefined ? Buffer.concat([...writePayload(value)]) : undefined;
  const bytes = key.length + (payload?.length ?? Math.min(string?.length ?? 0, STRING_PIECE_BYTES));
  if (bytes > (overWebSocket ? WEBSOCKET_KEY_BYTES_MAX : RESP_KEY_BYTES_MAX)) {
    const advice = overWebSocket ? 'use a redis: URL' : USE_FOLDER;
    throw new Error(`the key ${quoted(key)} takes ${sizeOf(bytes)}, too much for one request: ${advice}`);
  }
  if (payload) yield ['RESTORE', name, expiresAt, payload, 'REPLACE', 'ABSTTL'];
  for (let at = 0; string !== undefined && (at === 0 || at < string.length); at += STRING_PIECE_BYTES) {
    yield [at === 0 ? 'SET' : 'APPEND', name, argumentOf(string.slice(at, at + STRING_PIECE_BYTES))];
  }
  if (cost !== undefined) yield ['SETCOST', name, cost];
  if (string !== undefined && deadline !== undefined) yield ['PEXPIREAT', name, expiresAt];
}

function* transactionOf(entries: Iterable<Entry>, flushes: boolean, overWebSocket: boolean): Iterable<Query> {
  if (flushes) yield ['FLUSHALL'];
  let selected: number | undefined;
  for (const entry of targetsFirst(entries)) {
    const library = libraryIn(entry);
    if (library) {
      yield ['FUNCTION', 'LOAD', 'REPLACE', argumentOf(library.code)];
      continue;
    }
    const index = definitionIn(entry);
    const { db } = index ?? entry;
    if (db !== selected) yield ['SELECT', db];
    selected = db;
    if (index) for (const [name, ...args] of commandsOfIndex(index)) yield [name, ...args.map(argumentOf)];
    else yield* commandsOf(entry, overWebSocket);
  }
}

function* batchesOf(commands: Iterable<Query>): Iterable<Query[]> {
  let batch: Query[] = [];
  let bytes = 0;
  for (const command of commands) {
    for (const argument of command) if (argument instanceof Uint8Array) bytes += argument.length;
    if (batch.push(command) < BATCH_COMMANDS && bytes < BATCH_BYTES) continue;
    yield batch;
    [batch, bytes] = [[], 0];
  }
  yield batch;
}

function unchanged(error: unknown): Error {
  if (!(error instanceof Error)) throw error;
  const reason = error instanceof TidewatchError ? describeError(error) : error.message;
  return new Error(
    `nothing was restored: ${reason}${/transaction is too large/.test(reason) ? `; ${USE_FOLDER}` : ''}`,
  );
}

async function execute(own: Commander): Promise<void> {
  const results = await own.command('EXEC').catch((error: unknown) => {
    if (!(error instanceof TidewatchError && error.code === 'UNKNOWN_OUTCOME')) throw unchanged(error);
    throw new Error('the connection ended before the last reply: the server has restored either all keys or none');
  });
  const failures = [results]
    .flat()
    .filter((result) => result instanceof TidewatchError)
    .filter((error) => !isNothingToDrop(error));
  if (failures.length === 0) return;
  throw new Error(
    `all was restored except ${failures.length} keys or libraries, which failed: ${describeError(failures[0])}`,
  );
}

/** Returns the server's address. */
export function restoreToServer(invocation: Invocation, entries: Iterable<Entry>, flushes: boolean): Promise<string> {
  return withServer(
    invocation,
    async (db, address) => {
      const batches = batchesOf(transactionOf(entries, flushes, !address.startsWith('redis')));
      if (await isCluster(db)) return restoreToCluster(db, batches).then(() => address);
      return db.isolated(async (own) => {
        try {
          // Awaited alone, so that no command can run by itself where MULTI is refused.
          await own.command('MULTI');
          for (const batch of batches) {
            // The isolated connection ends with the shared one, which must not be closed as idle.
            await Promise.all([db.command('PING').catch(() => {}), ...batch.map((command) => own.command(command))]);
          }
        } catch (error) {
          throw unchanged(error);
        }
        await execute(own);
        return address;
      });
    },
    { heartbeatMs: HEARTBEAT_MS },
  );
}
