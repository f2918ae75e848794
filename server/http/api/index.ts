// The HTTP API.
//
//   signIn, body                       make a request a `ApiCall`: a signed-in client that lives as long as its response
//   command, inspection, settings, data   the routes, which reach the server by running commands on that call
//   route, routes, openapi                what a route declares, all of them, and the document that is made of them
//
// The pipeline checks each of those commands, so the API has no rules of its own about who may do what.

import type { Readable } from 'node:stream';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { HttpError } from '../errors.js';
import type { HttpParts } from '../parts.js';
import type { RequestRates } from '../rates.js';
import { readJson } from './body.js';
import type { ApiCall } from './call.js';
import { registerHealth } from './health.js';
import { Content, JSON_TYPE, type Route } from './route.js';
import { SignIn } from './sign-in.js';

/** Fastify needs these at the start. The routes and their schemas are loaded at the first request, to keep that short. */
const URLS_BY_METHOD = {
  GET: [
    ...['info', 'clients', 'watches', 'keys', 'slowlog', 'config', 'backup'].map((name) => `/admin/${name}`),
    ...['/metrics', '/openapi.json'],
  ],
  POST: ['/api/command', '/admin/snapshot'],
  PATCH: ['/admin/config'],
  DELETE: ['/admin/clients/:id'],
};

let routes: readonly Route[] | undefined;

function callOf(request: FastifyRequest): ApiCall {
  return request.getDecorator<ApiCall>('call');
}

async function handler(request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
  routes ??= (await import('./routes.js')).ROUTES;
  const route = routes.find(({ method, url }) => method === request.method && url === request.routeOptions.url);
  if (!route) throw new Error(`${request.method} ${request.routeOptions.url} has no route`);
  const result = await route.answer(callOf(request), request);
  return result instanceof Content ? reply.type(result.type).headers(result.headers).send(result.body) : result;
}

export async function registerApi(root: FastifyInstance, parts: HttpParts, rates: RequestRates): Promise<void> {
  const signIn = new SignIn(parts, rates);
  registerHealth(root, parts);
  await root.register(async (app) => {
    app.decorateRequest('call');
    app.addHook('onRequest', async (request, reply) => {
      reply.header('cache-control', 'no-store');
      request.setDecorator('call', await signIn.admit(request, reply));
    });
    app.removeAllContentTypeParsers();
    app.addContentTypeParser(JSON_TYPE, (request: FastifyRequest, payload: Readable) =>
      readJson(callOf(request), request, payload),
    );
    app.addContentTypeParser('*', () => Promise.reject(new HttpError(415, `the Content-Type must be ${JSON_TYPE}`)));
    for (const [method, urls] of Object.entries(URLS_BY_METHOD)) {
      // A HEAD of the backup would read all of it.
      for (const url of urls) app.route({ method, url, handler, exposeHeadRoute: false });
    }
  });
}
