import { expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { mintToken } from '../../server/index.js';
import { readInfo } from '../server/support.js';
import { LiveClient } from '../support/live.js';
import { eventually, scratchFolder } from '../support/programs.js';
import { basic, refusal, startApi, startApiWithApp } from './support.js';

const SECRET = 's'.repeat(32);
const bearer = async (acl) => `Bearer ${await mintToken({ secret: SECRET, acl })}`;

const OPEN = ['/health', '/ready', '/ws', '/', '/console', '/assets/*'];
const BODIES = { 'POST /api/command': { args: ['SET', 'k', 'changed'] }, 'PATCH /admin/config': { timeout: 7 } };

/** A server, and every route that Fastify was given. */
async function startWithRoutes(options) {
  const routes = [];
  const collect = ({ method, url }) => routes.push(...[method].flat().map((each) => `${each} ${url}`));
  const server = await startApiWithApp((app) => app.addHook('onRoute', collect), { dir: scratchFolder(), ...options });
  return { server, routes };
}

test('nothing but the health routes, the handshake and the pages works without rights', async () => {
  const options = { demo: true, requirepass: 'root', jwtSecret: SECRET, user: ['idle on >pw ~* &* -@all'] };
  const { server, routes } = await startWithRoutes(options);
  const admin = server.resp();
  const [, id] = await admin.runAll('AUTH root', 'CLIENT ID', 'SET k kept');
  const isOpen = (route) => /^(GET|HEAD) /.test(route) && OPEN.includes(route.split(' ')[1]);
  const guarded = routes.filter((route) => !isOpen(route) && route !== 'OPTIONS *');
  expect(guarded.length).toBeGreaterThanOrEqual(13);
  const ask = (route, authorization) => server.ask(route.replace(':id', id), { authorization, body: BODIES[route] });

  for (const [authorization, expected] of [
    [undefined, refusal(401, 'NOAUTH')],
    ['Digest x', refusal(401, 'NOAUTH')],
    [basic('default', 'wrong'), refusal(401, 'WRONGPASS')],
    [basic('idle', 'pw'), refusal(403, 'NOPERM')],
    [basic('(demo)', ''), refusal(403, 'NOPERM')],
    [await bearer('+@read %R~public:*'), refusal(403, 'NOPERM')],
  ]) {
    for (const route of guarded) expect(await ask(route, authorization), route).toMatchObject(expected);
  }
  expect(await admin.runAll('GET k', 'CONFIG GET timeout')).toEqual(['kept', ['timeout', '0']]);
  expect((await readInfo(admin, 'persistence')).rdb_saves).toBe('0');

  for (const path of ['/health', '/ready', '/']) expect((await server.ask(`GET ${path}`)).status).toBe(200);
  expect((await (await LiveClient.open(server)).command('GET k')).code).toBe('NOAUTH');
  const preflight = await server.ask('OPTIONS /admin/info', {
    headers: { origin: `http://127.0.0.1:${server.httpPort}` },
  });
  expect(preflight).toMatchObject({ status: 204, body: '' });
  for (const route of guarded) expect((await ask(route, basic('default', 'root'))).status, route).toBe(200);
});

test('an admin route takes the rights of its commands, and every one of them', async () => {
  const server = await startApi({ dir: scratchFolder(), user: ['u on >pw'] });
  await server.execute(['SET', 'k', 'v']);
  for (const [route, rules] of Object.entries({
    'GET /metrics': '+info',
    'GET /admin/info': '+info',
    'GET /admin/clients': '+client|list',
    'GET /admin/watches': '+queryviews',
    'GET /admin/slowlog': '+slowlog|get',
    'GET /admin/config': '+config|get',
    'PATCH /admin/config': '+config|set',
    'POST /admin/snapshot': '+save',
    'GET /admin/keys': '+scan +type +pttl +memory|usage %R~*',
    'GET /admin/keys?db=1': '+select +scan %R~*',
    'GET /admin/backup': '+backup %R~*',
    'GET /openapi.json': '+command|docs',
  })) {
    const statusWith = async (granted) => {
      await server.execute(['ACL', 'SETUSER', 'u', '-@all', 'resetkeys', '~k', ...granted]);
      return (await server.ask(route, { authorization: basic('u', 'pw'), body: BODIES[route] })).status;
    };
    const all = rules.split(' ');
    expect(await statusWith(all), route).toBe(200);
    for (const rule of all) expect(await statusWith(all.filter((each) => each !== rule)), `${route} ${rule}`).toBe(403);
  }
});

test('credentials are a password in any bytes, or a token', async () => {
  const server = await startApi({ requirepass: 'pä:ss', jwtSecret: SECRET });
  for (const user of ['default', '']) {
    expect((await server.command('SET public:a 1', { authorization: basic(user, 'pä:ss') })).status).toBe(200);
  }
  const authorization = await bearer('+@read %R~public:*');
  expect((await server.command('GET public:a', { authorization })).body.value).toBe('1');
  expect(await server.command('GET private', { authorization })).toMatchObject(refusal(403, 'NOPERM'));
  const foreign = `Bearer ${await mintToken({ secret: 'x'.repeat(32), acl: '+@all ~*' })}`;
  const refused = await server.command('PING', { authorization: foreign });
  expect(refused).toMatchObject(refusal(401, 'WRONGPASS'));
  expect(refused.headers['www-authenticate']).toMatch(/^Basic .*Bearer /);
});

test('credentials are asked for before the body is, and an open server is closed to a proxy', async () => {
  const closed = await startApi({ requirepass: 'root' });
  const unsent = { body: '{', headers: { 'content-length': 1000 } };
  expect(await closed.ask('POST /api/command', unsent)).toMatchObject(refusal(401, 'NOAUTH'));
  const open = await startApi();
  expect(await open.command('PING', { headers: { via: '1.1 proxy' } })).toMatchObject(refusal(403, 'DENIED'));
});

test('a WebSocket to a route of the API leaves no client behind', async () => {
  const server = await startApi();
  const socket = new WebSocket(`ws://127.0.0.1:${server.httpPort}/admin/backup`).on('error', () => {});
  await new Promise((closed) => socket.on('close', closed));
  const client = server.resp();
  await eventually(async () => expect((await readInfo(client, 'clients')).connected_clients).toBe('1'));
});

test('only pages of allowed origins get in, and only by asking first', async () => {
  const origin = 'https://app.example.com';
  const server = await startApi({ allowOrigin: [origin], dir: scratchFolder() });
  const preflight = await server.ask('OPTIONS /api/command', {
    headers: { origin, 'access-control-request-method': 'POST' },
  });
  expect(preflight.headers).toMatchObject({
    'access-control-allow-origin': origin,
    'access-control-allow-headers': 'authorization, content-type',
  });
  expect(preflight.headers).not.toHaveProperty('access-control-allow-credentials');
  for (const line of ['PING', 'NOSUCH']) {
    expect((await server.command(line, { headers: { origin } })).headers['access-control-allow-origin']).toBe(origin);
  }
  expect(await server.ask('POST /admin/snapshot', { headers: { origin } })).toMatchObject(refusal(415, 'ERR'));
  const embedded = await server.ask('GET /admin/backup', { headers: { 'sec-fetch-site': 'cross-site' } });
  expect(embedded).toMatchObject(refusal(403, 'FORBIDDEN'));

  await server.execute(['CONFIG', 'SET', 'allow-origin', '']);
  const refused = await server.command('PING', { headers: { origin } });
  expect(refused).toMatchObject(refusal(403, 'FORBIDDEN'));
  expect(refused.headers).not.toHaveProperty('access-control-allow-origin');
});
