// Admin routes that show what the server is doing. Each is a command's reply, with names for its parts.

import { z } from 'zod';
import { HttpError } from '../errors.js';
import { argumentSchema } from '../requests.js';
import { readInfo } from './info.js';
import { integerParameter, NO_BODY, NO_PARAMETERS, type Route, route } from './route.js';

const ROWS_MAX = 1000;
const countParameter = z.strictObject({ count: integerParameter(1, ROWS_MAX).default(100) });
const counted = z.coerce.number();
const argumentsShown = z.array(argumentSchema).describe('Abridged, and without secrets');

const clientSchema = z.object({
  id: counted,
  transport: z.string(),
  addr: z.string(),
  laddr: z.string(),
  name: z.string(),
  user: z.string(),
  age: counted.describe('Seconds since it connected'),
  idle: counted.describe('Seconds since its last command'),
  flags: z.string(),
  db: counted,
  cmd: z.string(),
  sub: counted,
  psub: counted,
  qbuf: counted.describe('Bytes of requests that have not run'),
  omem: counted.describe('Bytes of output that has not left'),
});

const viewSchema = z.object({
  id: z.string(),
  db: z.int(),
  query: argumentsShown,
  watchers: z.int(),
  strategy: z.enum(['incremental', 'rerun']),
  refreshes: z.int(),
  usec: z.int().describe('What its first run and all refreshes took'),
  bytes: z.number(),
  error: z.string().nullable(),
  dependencies: z.int(),
  depends_on: z.array(argumentsShown).describe('The first 20, each as its kind, its key and the part of the key'),
  last_cause: z
    .tuple([z.string(), argumentsShown])
    .nullable()
    .describe('The event that last made it stale, and the dependency'),
});

const slowCommandSchema = z.object({
  id: z.int(),
  time: z.int().describe('Seconds since 1970'),
  usec: z.int(),
  args: argumentsShown,
  addr: z.string(),
  name: z.string(),
});

/** A map, as the watch protocol gives one. */
export const pairsSchema = z.array(z.tuple([z.string(), z.unknown()])).transform((pairs) => Object.fromEntries(pairs));

function fieldsOfClient(line: string): Record<string, string> {
  return Object.fromEntries([...line.matchAll(/([^ =]+)=([^ ]*)/g)].map(([, name, value]) => [name, value]));
}

export const INSPECTION_ROUTES: readonly Route[] = [
  route({
    method: 'GET',
    url: '/admin/info',
    summary: "Returns the server's state and counters, by section",
    needs: 'INFO',
    parameters: z.strictObject({
      section: z.string('must be one name').regex(/^\w+$/, 'must be one name').default('all'),
    }),
    body: NO_BODY,
    result: z.record(z.string(), z.record(z.string(), z.union([z.string(), z.number()]))),
    handle: (call, { section }) => readInfo(call, section),
  }),
  route({
    method: 'GET',
    url: '/admin/clients',
    summary: 'Lists the connections of every transport',
    needs: 'CLIENT LIST',
    parameters: NO_PARAMETERS,
    body: NO_BODY,
    result: z.object({ clients: z.array(clientSchema) }),
    async handle(call) {
      const lines = (await call.readText('CLIENT', 'LIST')).split('\n').slice(0, -1);
      return { clients: lines.map((line) => clientSchema.parse(fieldsOfClient(line))) };
    },
  }),
  route({
    method: 'DELETE',
    url: '/admin/clients/:id',
    summary: 'Closes a connection',
    needs: 'CLIENT KILL',
    parameters: z.strictObject({ id: integerParameter(1, Number.MAX_SAFE_INTEGER) }),
    body: NO_BODY,
    result: z.object({ closed: z.int().describe('Its id') }),
    async handle(call, { id }) {
      const count = await call.read('CLIENT', 'KILL', 'ID', String(id));
      if (count === 0) throw new HttpError(404, `no client that can be closed has the id ${id}`, 'NOTFOUND');
      return { closed: id };
    },
  }),
  route({
    method: 'GET',
    url: '/admin/watches',
    summary: 'Lists the views that have taken the most time',
    needs: 'QUERYVIEWS',
    parameters: countParameter,
    body: NO_BODY,
    result: z.object({ views: z.array(viewSchema) }),
    async handle(call, { count }) {
      const rows = z.array(pairsSchema).parse(await call.read('QUERYVIEWS', 'COUNT', String(count)));
      return { views: rows.map((row) => viewSchema.parse(row)) };
    },
  }),
  route({
    method: 'GET',
    url: '/admin/slowlog',
    summary: 'Lists the latest slow commands, newest first',
    needs: 'SLOWLOG GET',
    parameters: countParameter,
    body: NO_BODY,
    result: z.object({ entries: z.array(slowCommandSchema) }),
    async handle(call, { count }) {
      const rows = z.array(z.array(z.unknown())).parse(await call.read('SLOWLOG', 'GET', String(count)));
      return {
        entries: rows.map(([id, time, usec, args, addr, name]) =>
          slowCommandSchema.parse({ id, time, usec, args, addr, name }),
        ),
      };
    },
  }),
];
