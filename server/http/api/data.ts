// Admin routes that reach all of the data.

import { Readable } from 'node:stream';
import { z } from 'zod';
import { BACKUP_FORMATS } from '../../persistence/backup/encode.js';
import type { Reply } from '../../protocol/reply.js';
import { DATABASE_COUNT } from '../../store/store.js';
import { type Bytes, bufferOf, bytesOfText } from '../../structures/bytes.js';
import { failWith, HttpError } from '../errors.js';
import { argumentSchema, bytesOfArguments } from '../requests.js';
import type { ApiCall } from './call.js';
import { Content, integerParameter, NO_BODY, NO_PARAMETERS, type Route, route } from './route.js';

/** Each costs three commands, all in one turn of the event loop. */
const KEYS_PER_PAGE_MAX = 1000;
const RDB_FILE = { type: 'application/octet-stream', extension: 'rdb' } as const;
const BACKUP_FILES = {
  jsonl: { type: 'application/x-ndjson', extension: 'jsonl' },
  rdb: RDB_FILE,
  valkey: RDB_FILE,
} as const;

const text = z.string('must be given once');
const scanSchema = z.tuple([z.string(), z.array(argumentSchema)]);
const keySchema = z.object({
  key: argumentSchema,
  type: z.string(),
  ttlMs: z.union([z.number(), z.string()]).nullable().describe('Null for a key without a deadline'),
  bytes: z.number().describe('An estimate of its memory'),
});

/** A key that went after it was listed is left out. */
async function describeKey(call: ApiCall, key: z.output<typeof argumentSchema>): Promise<z.output<typeof keySchema>[]> {
  const [name] = bytesOfArguments([key], 'key');
  const [type, ttl, bytes] = await Promise.all([
    call.read('TYPE', name),
    call.read('PTTL', name),
    call.read('MEMORY', 'USAGE', name),
  ]);
  const isGone = type === 'none' || ttl === -2 || bytes === null;
  return isGone ? [] : [keySchema.parse({ key, type, ttlMs: ttl === -1 ? null : ttl, bytes })];
}

/** Asks for a chunk only when the last has been taken. If one fails, the response is cut off short of its end. */
async function* chunksOfBackup(call: ApiCall): AsyncGenerator<Buffer> {
  let isOver = false;
  const encode = (reply: Reply): Bytes => {
    isOver = typeof reply !== 'string';
    return typeof reply === 'string' ? reply : '';
  };
  while (!isOver) yield bufferOf(await call.run(['BACKUP', 'NEXT'], encode).catch(failWith(500)));
}

export const DATA_ROUTES: readonly Route[] = [
  route({
    method: 'GET',
    url: '/admin/keys',
    summary: 'Lists a page of keys, with their types, lifetimes and sizes',
    needs: 'SCAN, TYPE, PTTL and MEMORY USAGE, and to read every key',
    parameters: z.strictObject({
      db: integerParameter(0, DATABASE_COUNT - 1).default(0),
      cursor: text.regex(/^\d{1,20}$/, 'must be the cursor of the page before').default('0'),
      count: integerParameter(1, KEYS_PER_PAGE_MAX).default(100).describe('Keys to look at, before the filters'),
      match: text.default('*').describe('A glob pattern'),
      type: text.optional(),
    }),
    body: NO_BODY,
    result: z.object({
      cursor: z.string().nullable().describe('For the next page, or null after the last'),
      keys: z.array(keySchema),
    }),
    async handle(call, { db, cursor, count, match, type }) {
      await call.select(db);
      const filters = ['MATCH', match, ...(type === undefined ? [] : ['TYPE', type])].map(bytesOfText);
      const scan = ['SCAN', cursor, 'COUNT', String(count), ...filters];
      const [next, keys] = scanSchema.parse(await call.read(...scan));
      call.parts.access.demandEveryKey(call.client, scan);
      const described = await Promise.all(keys.map((key) => describeKey(call, key)));
      return { cursor: next === '0' ? null : next, keys: described.flat() };
    },
  }),
  route({
    method: 'POST',
    url: '/admin/snapshot',
    summary: 'Takes a snapshot, and answers when it is on the disk',
    needs: 'SAVE',
    parameters: NO_PARAMETERS,
    body: NO_BODY,
    result: z.object({ version: z.int().describe('It holds every commit up to this version, and perhaps later ones') }),
    async handle(call) {
      const { store, settings } = call.client.context;
      const { version } = store;
      await call.run(['SAVE']).catch(failWith(settings.appendonly ? 500 : 409));
      return { version };
    },
  }),
  route({
    method: 'GET',
    url: '/admin/backup',
    summary: 'Streams a consistent copy of all data',
    needs: 'BACKUP, and to read every key',
    parameters: z.strictObject({ format: z.enum(BACKUP_FORMATS, 'must be jsonl or rdb').default('jsonl') }),
    body: NO_BODY,
    result: [BACKUP_FILES.jsonl.type, RDB_FILE.type],
    async handle(call, { format }, _body, request) {
      if (request.raw.httpVersion === '1.0') {
        throw new HttpError(505, 'a backup needs HTTP/1.1: over 1.0, one that broke off would look whole');
      }
      const version = await call.run(['BACKUP', 'OPEN', format]).catch(failWith(429));
      const { type, extension } = BACKUP_FILES[format];
      return new Content(type, Readable.from(chunksOfBackup(call), { objectMode: false }), {
        'content-disposition': `attachment; filename="tidewatch-${version}.${extension}"`,
      });
    },
  }),
];
