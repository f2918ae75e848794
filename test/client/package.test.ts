import { copyFileSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { build } from 'vite';
import { expect, test } from 'vitest';
import { launch, PROJECT, scratchFolder } from '../support/programs.js';

const NODE_ONLY = path.join(PROJECT, 'dist/client/node', path.sep);

/** A project that depends on the built package. */
function consumer(files) {
  const folder = scratchFolder();
  mkdirSync(path.join(folder, 'node_modules'));
  symlinkSync(PROJECT, path.join(folder, 'node_modules/tidewatch'), 'junction');
  for (const [name, text] of Object.entries({ 'package.json': '{"type":"module"}', ...files })) {
    writeFileSync(path.join(folder, name), text);
  }
  return folder;
}

test('the browser bundle is under 12 KB gzipped, and has no dependency', async () => {
  const root = consumer({ 'main.js': "import * as sdk from 'tidewatch/client'; globalThis.sdk = sdk;" });
  const { output } = await build({
    root,
    configFile: false,
    logLevel: 'silent',
    build: { write: false, rolldownOptions: { input: path.join(root, 'main.js') } },
  });
  const [{ code, moduleIds, imports }] = output;
  const files = moduleIds.filter((id) => path.isAbsolute(id));
  const ownFolders = ['dist/client', 'dist/common'].map((folder) => path.join(PROJECT, folder, path.sep));
  const isOwn = (file) => ownFolders.some((folder) => file.startsWith(folder)) && !file.includes(NODE_ONLY);
  const foreign = files.filter((id) => !isOwn(path.normalize(id)));
  expect([foreign.map((id) => path.basename(id)), imports]).toEqual([['main.js'], []]);
  expect(gzipSync(code).length).toBeLessThan(12_000);
});

test.each([
  ['nodenext', 'nodenext'],
  ['bundler', 'preserve'],
])('result types follow from queries, under %s resolution', async (moduleResolution, module) => {
  const compilerOptions = { strict: true, noEmit: true, target: 'es2022', types: [], module, moduleResolution };
  const folder = consumer({ 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  copyFileSync(path.join(PROJECT, 'test/client/typed-usage.ts'), path.join(folder, 'main.ts'));
  copyFileSync(path.join(PROJECT, 'test/client/typed-search-usage.ts'), path.join(folder, 'search.ts'));
  const tsc = path.join(PROJECT, 'node_modules/typescript/bin/tsc');
  expect(await launch(process.execPath, [tsc, '-p', folder]).exited).toMatchObject({ code: 0, stdout: '' });
});

test('a program ends by itself once it has closed its clients and its server', async () => {
  const cwd = consumer({
    'main.js': `
      import { createServer } from 'tidewatch';
      import { connect } from 'tidewatch/client';
      import * as cluster from 'tidewatch/cluster';
      const server = await createServer({ port: 0, httpPort: 0 });
      const urls = ['redis://127.0.0.1:' + server.port, 'ws://127.0.0.1:' + server.httpPort + '/ws'];
      for (const db of [connect, cluster.connect].flatMap((open) => urls.map((url) => open(url, { heartbeatMs: 600000 })))) {
        const count = db.getWatch('n');
        db.watch(['NOSUCH']);
        await db.command('BZPOPMIN', 'z', 0.001);
        await db.command('INCR', 'n');
        console.log(count.value);
        db.close();
      }
      await server.close();`,
  });
  expect(await launch(process.execPath, ['main.js'], { cwd }).exited).toMatchObject({
    code: 0,
    stdout: '1\n2\n3\n4\n',
  });
});
