// The routes that are open to all. They make no client, so they answer on a server that has no room for one.

import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { HttpError, STOPPING } from '../errors.js';
import type { HttpParts } from '../parts.js';
import type { Operation } from './route.js';

const OK = { status: 'ok' } as const;
const SMALL_WRITE_BYTES = 1024;
const result = z.object({ status: z.literal('ok') });

export const HEALTH: Operation = { method: 'GET', url: '/health', summary: 'Answers while the server runs', result };
export const READY: Operation = {
  method: 'GET',
  url: '/ready',
  summary:
    'Answers 503 while the log or a lack of memory refuses writes, a follower is out of step, or the server is stopping',
  result,
};

export function registerHealth(app: FastifyInstance, { connections, output, memory, role }: HttpParts): void {
  app.get(HEALTH.url, () => OK);
  app.get(READY.url, () => {
    if (connections.isClosed) throw STOPPING;
    // The reason names files, so it is left to INFO and the server's log.
    if (output.log.isFailing) throw new HttpError(503, 'writes are refused until the log works again', 'MISCONF');
    if (!memory.canGrow(SMALL_WRITE_BYTES)) throw new HttpError(503, 'writes are refused until memory is freed', 'OOM');
    const reason = role.report.whyUnready();
    if (reason) throw new HttpError(503, reason, 'MASTERDOWN');
    return OK;
  });
}
