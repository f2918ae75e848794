import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { settingsSchema } from '../../server/config/settings.js';
import { basic, refusal, withApi } from '../http/support.js';
import { reservePort } from '../support/ports.js';
import { PROJECT } from '../support/programs.js';
import { buildImage } from './image.js';

const readYaml = (name) => parse(readFileSync(path.join(PROJECT, 'docker', name), 'utf8'));
const compose = readYaml('compose.yaml');
const [scrape] = readYaml('prometheus.yml').scrape_configs;
const { port, httpPort } = settingsSchema.parse({});
const SHELL = { DB_PASSWORD: 'for-the-owner', METRICS_PASSWORD: 'for-prometheus' };

test("the compose file publishes on loopback only, and its names fit Prometheus's", () => {
  const { tidewatch, prometheus } = compose.services;
  for (const published of [...tidewatch.ports, ...prometheus.ports]) expect(published).toMatch(/^127\.0\.0\.1:/);
  expect(scrape.static_configs).toEqual([{ targets: [`tidewatch:${httpPort}`] }]);
  expect(scrape.basic_auth.password_file).toBe(`/run/secrets/${prometheus.secrets[0]}`);
  expect(existsSync(path.join(PROJECT, 'docker', tidewatch.build.context, tidewatch.build.dockerfile))).toBe(true);
});

test("the Dockerfile's steps give a server that works as the compose file sets it up", {
  timeout: 300_000,
}, async () => {
  const image = await buildImage();
  const { USER, VOLUME, EXPOSE, ENTRYPOINT, HEALTHCHECK } = image.declared;
  expect(USER).toMatch(/^[1-9]\d*:[1-9]\d*$/);
  expect(EXPOSE).toBe(`${port} ${httpPort}`);
  expect(compose.services.tidewatch.volumes).toEqual([`data:${VOLUME}`]);
  const installed = readdirSync(image.inside('/app/node_modules'));
  expect(installed).toContain('fastify');
  expect(installed.filter((name) => ['typescript', 'vite', 'vitest', 'react'].includes(name))).toEqual([]);

  const ports = { TIDEWATCH_PORT: 'auto', TIDEWATCH_HTTP_PORT: String(await reservePort()) };
  const start = (env, flags = []) => image.launch([...JSON.parse(ENTRYPOINT), ...flags], { ...ports, ...env });
  expect(await start({}).exited).toMatchObject({ code: 1, stderr: expect.stringContaining('--requirepass') });

  // Only the form that fails without a value is filled in, so a password with a default would not work below.
  const env = Object.fromEntries(
    Object.entries(compose.services.tidewatch.environment).map(([name, text]) => [
      name,
      text.replace(/\$\{(\w+):\?[^}]*}/g, (_, variable) => SHELL[variable]),
    ]),
  );
  const checkHealth = () => image.launch(JSON.parse(HEALTHCHECK.replace(/^CMD /, '')), { ...ports, ...env }).exited;
  const first = start(env, ['--demo']);
  await first.printed(/is ready/);
  expect(await checkHealth()).toMatchObject({ code: 0, stderr: '' });

  const server = withApi({ httpPort: ports.TIDEWATCH_HTTP_PORT });
  const owner = { authorization: basic('default', SHELL.DB_PASSWORD) };
  const secret = compose.secrets[path.basename(scrape.basic_auth.password_file)];
  const scraper = { authorization: basic(scrape.basic_auth.username, SHELL[secret.environment]) };
  expect((await server.command('SET k kept', owner)).status).toBe(200);
  expect(await server.command('GET k')).toMatchObject(refusal(401, 'NOAUTH'));
  expect(await server.command('GET k', scraper)).toMatchObject(refusal(403, 'NOPERM'));
  const metrics = await server.ask('GET /metrics', {
    ...scraper,
    headers: { host: scrape.static_configs[0].targets[0] },
  });
  expect(metrics.body).toContain('tidewatch_keys{db="0"} 1');
  expect((await server.ask('GET /')).body).toContain('<script');

  expect(await first.stop('SIGTERM')).toMatchObject({ code: 0 });
  expect(await checkHealth()).toMatchObject({ code: 1, stderr: expect.stringContaining('ECONNREFUSED') });
  expect(readdirSync(image.inside(VOLUME))).toContain('log-00000001');
  await start(env).printed(/is ready/);
  expect((await server.command('GET k', owner)).body.value).toBe('kept');
});
