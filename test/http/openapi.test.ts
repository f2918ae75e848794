import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';
import { LiveClient } from '../support/live.js';
import { scratchFolder } from '../support/programs.js';
import { basic, startApi, startApiWithApp } from './support.js';

const BODIES = {
  'POST /api/command': { args: ['ZADD', { base64: '/w==' }, 1, 'a'], db: 0 },
  'PATCH /admin/config': { timeout: 7 },
};

function fits(document, schema, value) {
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  return ajv.validate({ ...schema, components: document.components }, value) || ajv.errorsText();
}

test('the document is valid OpenAPI, and every response of every route fits it', async () => {
  const served = [];
  const collect = ({ method, url }) => served.push(`${method} ${url.replace(':id', '{id}')}`);
  const options = { dir: scratchFolder(), slowlogLogSlowerThan: 0 };
  const server = await startApiWithApp((app) => app.addHook('onRoute', collect), options);
  await (await LiveClient.open(server)).watch('GET k');
  const id = await server.resp().run('CLIENT ID');
  const { body: document } = await server.ask('GET /openapi.json');
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });

  const described = Object.entries(document.paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, operation]) => [`${method.toUpperCase()} ${path}`, operation]),
  );
  const isApi = (route) => !/^(HEAD|OPTIONS)| \/(ws|console|assets\/\*)?$/.test(route);
  expect(described.map(([route]) => route).sort()).toEqual(served.filter(isApi).sort());

  for (const [route, { responses, security }] of described) {
    for (const authorization of [undefined, ...(security ? [] : [basic('no', 'one')])]) {
      const { status, headers, body } = await server.ask(route.replace('{id}', id), {
        body: BODIES[route],
        authorization,
      });
      expect(status, route).toBe(authorization ? 401 : 200);
      const { schema = {} } = (responses[status] ?? responses.default).content[headers['content-type'].split(';')[0]];
      expect(fits(document, schema, body), route).toBe(true);
      // An empty list would fit any schema.
      expect(Object.values(body), route).not.toContainEqual([]);
    }
  }
});

test('the document and the server agree on what a command looks like', async () => {
  const server = await startApi();
  const { body: document } = await server.ask('GET /openapi.json');
  const { schema } = document.paths['/api/command'].post.requestBody.content['application/json'];
  for (const body of [
    BODIES['POST /api/command'],
    { args: ['PING'] },
    { args: [] },
    { args: ['ECHO', null] },
    { args: ['PING'], db: 16 },
    { args: ['PING'], more: 1 },
  ]) {
    const { status } = await server.ask('POST /api/command', { body });
    expect(fits(document, schema, body) === true, JSON.stringify(body)).toBe(status === 200);
  }
  expect(document.paths['/admin/watches'].get.parameters).toEqual([
    {
      name: 'count',
      in: 'query',
      required: false,
      schema: { type: 'integer', minimum: 1, maximum: 1000, default: 100 },
    },
  ]);
});
