import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { PROJECT } from '../support/programs.js';
import { startServer } from '../support/server.js';

const WEB = path.join(PROJECT, 'dist/web');
const TYPES = {
  '.html': /^text\/html/,
  '.js': /^application\/javascript/,
  '.css': /^text\/css/,
  '.svg': /^image\/svg/,
};

async function startPages() {
  const { httpPort } = await startServer({ httpPort: 0, demo: true });
  return (route, options) => fetch(`http://127.0.0.1:${httpPort}${route}`, options);
}

test('every built file is served with its type, and not again to a browser that has it', async () => {
  const get = await startPages();
  const assets = readdirSync(path.join(WEB, 'assets')).map((name) => [`/assets/${name}`, `assets/${name}`]);
  expect(assets.length).toBeGreaterThan(2);
  for (const [route, file] of [['/', 'index.html'], ['/console', 'console/index.html'], ...assets]) {
    const response = await get(route);
    const content = readFileSync(path.join(WEB, file));
    expect(Buffer.from(await response.arrayBuffer()).equals(content), route).toBe(true);
    expect(response.headers.get('content-type'), route).toMatch(TYPES[path.extname(file)]);
    expect(response.headers.get('cache-control'), route).toMatch(file.endsWith('.html') ? 'no-cache' : 'immutable');
    expect((await get(route, { method: 'HEAD' })).headers.get('content-length')).toBe(`${content.length}`);
    expect((await get(route, { headers: { 'if-none-match': response.headers.get('etag') } })).status).toBe(304);
  }
});

test('only the exact name of an asset is found', async () => {
  const get = await startPages();
  const [name] = readdirSync(path.join(WEB, 'assets'));
  for (const rest of ['', 'none.js', `/${name}`, `${name}%00`, '..%2findex.html', '..%5cindex.html']) {
    expect((await get(`/assets/${rest}`)).status, rest).toBe(404);
  }
});
