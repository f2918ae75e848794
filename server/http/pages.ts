import path from 'node:path';
import fastifyStatic from '@fastify/static';
import type { FastifyInstance } from 'fastify';
import { PACKAGE_FOLDER, TIDEWATCH_VERSION } from '../config/package.js';
import { clusterPageOf } from './cluster-page.js';
import type { HttpParts } from './parts.js';

const WEB_FOLDER = path.join(PACKAGE_FOLDER, 'dist/web');

const PAGE_HEADERS = {
  'content-security-policy': "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'",
  'cache-control': 'no-cache',
};

export async function registerPages(
  app: FastifyInstance,
  parts: Pick<HttpParts, 'config' | 'pageOrigins'>,
): Promise<void> {
  // The names of assets hold a hash of their content.
  const assets = { root: path.join(WEB_FOLDER, 'assets'), prefix: '/assets/', immutable: true, maxAge: '1y' };
  await app.register(fastifyStatic, assets);

  const servePage = (route: string, file: string): void => {
    app.get(route, async (request, reply) => {
      reply.headers(PAGE_HEADERS);
      if (!parts.pageOrigins) return reply.sendFile(file, WEB_FOLDER, { cacheControl: false });
      return clusterPageOf(path.join(WEB_FOLDER, file), parts.pageOrigins(), parts.config.current, request, reply);
    });
  };
  servePage('/console', 'console/index.html');
  if (parts.config.current.demo) servePage('/', 'index.html');
  else app.get('/', () => `Tidewatch ${TIDEWATCH_VERSION}. The WebSocket is at /ws. --demo puts a leaderboard here.\n`);
}
