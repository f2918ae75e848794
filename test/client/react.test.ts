import { fileURLToPath } from 'node:url';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { build } from 'vite';
import { expect, test } from 'vitest';
import { useWatch } from '../../client/react.js';
import { openPage } from '../support/browser.js';
import { eventually, testWith } from '../support/programs.js';
import { app } from './react-app.js';
import { setUpTasks } from './search-support.js';
import { open, setUp } from './support.js';

/** With React's development build: only there does StrictMode run effects twice, and a bad hydration complain. */
async function bundle(entry = 'react-main.ts') {
  const { output } = await build({
    configFile: false,
    logLevel: 'silent',
    define: { 'process.env.NODE_ENV': '"development"' },
    build: {
      write: false,
      minify: false,
      rolldownOptions: { input: fileURLToPath(new URL(entry, import.meta.url)) },
    },
  });
  return output[0].code;
}

test('server rendering shows loading, whatever the client holds, and a lazy client stays unconnected', async () => {
  const { db, url, proxy } = await setUp('websocket');
  await db.getWatch('a').ready();
  for (const client of [open(url, { lazy: true }), db]) {
    expect(renderToString(app(client))).toMatch(/>connecting<.*>loading undefined<.*>loading undefined</);
  }
  await db.isolated(async () => {});
  expect(proxy.passages).toHaveLength(2);
});

test('a hook without a provider says so', () => {
  expect(() => renderToString(createElement(() => useWatch(['GET', 'a']).status))).toThrow(/TidewatchProvider/);
});

testWith('chromium')('in StrictMode, a hydrated page holds one watch for a query, as long as it is used', async () => {
  const { db, server, proxy } = await setUp('websocket', { lazy: true });
  await server.execute('MSET', 'a', 1, 'b', 2);
  const page = await openPage(`http://127.0.0.1:${proxy.port}/`);
  const sent = [];
  page.on('websocket', (socket) => socket.on('framesent', ({ payload }) => sent.push(JSON.parse(payload).type)));
  const hasSent = (...types) => eventually(() => expect(sent.filter((type) => type !== 'command')).toEqual(types));
  const reads = (...texts) => eventually(async () => expect(await page.locator('p').allTextContents()).toEqual(texts));
  await page.setContent(`<div id="root">${renderToString(app(db))}</div>`);
  await page.addScriptTag({ content: await bundle(), type: 'module' });
  await reads('connected', 'live 1', 'live 1');
  await server.execute('SET', 'a', 3);
  await reads('connected', 'live 3', 'live 3');
  await hasSent('watch');

  proxy.stall('down');
  await page.locator('input').fill('b');
  await reads('connected', 'loading undefined', 'stale 3');
  for (const passage of proxy.open()) passage.resume('down');
  await reads('connected', 'live 2', 'live 2');
  await hasSent('watch', 'watch', 'unwatch');

  await page.locator('input').fill('');
  await reads('connected', 'loading undefined', 'loading undefined');
  await page.locator('input').fill('a');
  await reads('connected', 'live 3', 'live 3');
  await page.evaluate(() => globalThis.reactRoot.unmount());
  await hasSent('watch', 'watch', 'unwatch', 'unwatch', 'watch', 'unwatch');
});

testWith('chromium')("a page shows a large value, and none of the old user's after a new sign-in", async () => {
  const { db, server, proxy } = await setUp('websocket', { lazy: true }, { user: ['bob on >b +@read ~b'] });
  const large = 'é李😀'.repeat(5000);
  await server.execute('MSET', 'a', large, 'b', 2);
  const page = await openPage(`http://127.0.0.1:${proxy.port}/`);
  const reads = (...texts) => eventually(async () => expect(await page.locator('p').allTextContents()).toEqual(texts));
  await page.setContent(`<div id="root">${renderToString(app(db))}</div>`);
  await page.addScriptTag({ content: await bundle(), type: 'module' });
  await reads('connected', `live ${large}`, `live ${large}`);

  proxy.stall('down');
  await page.locator('input').fill('b');
  await reads('connected', 'loading undefined', `stale ${large}`);
  proxy.isRefusing = true;
  await page.evaluate(() => void globalThis.client.signIn({ username: 'bob', password: 'b' }).catch(() => {}));
  await reads('reconnecting', 'loading undefined', 'loading undefined');
  proxy.isRefusing = false;
  await reads('connected', 'live 2', 'live 2');
});

testWith('chromium')('a search that each render builds anew is one watch, and only changed rows render', async () => {
  const { server, proxy } = await setUpTasks('HASH', 'websocket');
  const page = await openPage(`http://127.0.0.1:${proxy.port}/`);
  const sent = [];
  page.on('websocket', (socket) => socket.on('framesent', ({ payload }) => sent.push(JSON.parse(payload).type)));
  const lists = (...rows) => eventually(async () => expect(await page.locator('li').allTextContents()).toEqual(rows));
  await page.setContent('<div id="root"></div>');
  await page.addScriptTag({ content: await bundle('react-search-main.ts'), type: 'module' });
  await lists('task:2 11', 'task:3 21', 'task:1 31');
  await server.execute('HSET', 'task:1', 'due', 1);
  await lists('task:1 2', 'task:2 11', 'task:3 21');
  expect(await page.evaluate(() => globalThis.rendered)).toEqual(['task:2', 'task:3', 'task:1', 'task:1']);
  expect(sent.filter((type) => type !== 'command')).toEqual(['watch']);

  await server.execute('HSET', 'task:3', 'team', 'red} | *');
  await page.locator('input').fill('red} | *');
  await lists('task:3 21');
});
