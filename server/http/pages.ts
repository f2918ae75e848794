import path from 'node:path';
import fastifyStatic from '@fastify/static';
import type { FastifyInstance } from 'fastify';
import { PACKAGE_FOLDER, TIDEWATCH_VERSION } from '../config/package.js';

const WEB_FOLDER = path.join(PACKAGE_FOLDER, 'dist/web');

const PAGE_HEADERS = {
  'content-security-policy': "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'",
  'cache-control': 'no-cache',
};

export async function registerPages(app: FastifyInstance, { demo }: { demo: boolean }): Promise<void> {
  // The names of assets hold a hash of their content.
  const assets = { root: path.join(WEB_FOLDER, 'assets'), prefix: '/assets/', immutable: true, maxAge: '1y' };
  await app.register(fastifyStatic, assets);

  const servePage = (route: string, file: string): void => {
    app.get(route, (_request, reply) =>
      reply.headers(PAGE_HEADERS).sendFile(file, WEB_FOLDER, { cacheControl: false }),
    );
  };
  servePage('/console', 'console/index.html');
  if (demo) servePage('/', 'index.html');
  else app.get('/', () => `Tidewatch ${TIDEWATCH_VERSION}. The WebSocket is at /ws. --demo puts a leaderboard here.\n`);
}
