import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { launch, PROJECT, scratchFolder } from '../support/programs.js';

function check(files) {
  const root = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    writeFileSync(path.join(root, name), text);
  }
  return launch(process.execPath, ['--import', 'tsx', 'scripts/check-imports.ts', root], { cwd: PROJECT }).exited;
}

const DOWNWARD = { 'server/engine/good.ts': "import { a } from '../store/a.js';\nimport net from 'node:net';" };

test('the check of imports passes those that point down', async () => {
  expect(await check(DOWNWARD)).toMatchObject({ code: 0, stdout: 'The imports of 1 files point down.\n' });
});

test('it fails on each that points up, however that is written', async () => {
  const faulty = {
    'client/node-only.ts': "import net from 'node:net';",
    'server/engine/dynamic.ts': "await import('../http/a.js');",
    'server/store/bare.ts': "import '../index.js';",
    'server/store/named.ts': "import {\n  a,\n} from '../engine/a.js';",
    'server/structures/deep/exported.ts': "export type { A } from '../../store/a.js';",
  };
  const { code, stdout } = await check({ ...DOWNWARD, ...faulty });
  expect(code).toBe(1);
  expect(stdout.match(/^\S+/gm).sort()).toEqual(Object.keys(faulty));
  expect(stdout).toContain('server/store/named.ts imports ../engine/a.js: imports point down');
});

test('it fails on a circle between folders at any depth, even one of types alone', async () => {
  const { code, stdout } = await check({
    'server/cluster/group/a.ts': "import type { B } from '../routing/b.js';",
    'server/cluster/routing/b.ts': "import type { C } from '../c.js';",
    'server/cluster/c.ts': "import { d } from './group/d.js';",
  });
  expect(code).toBe(1);
  expect(stdout).toContain(
    'server/cluster/group/ > server/cluster/routing/ > server/cluster/c > server/cluster/group/: a circle of imports',
  );
});

test('it lets 15 files know the whole engine, and no more', async () => {
  const importers = (count) =>
    Object.fromEntries(
      Array.from({ length: count }, (_, i) => [
        `server/watch/${i}.ts`,
        "import type { Engine } from '../engine/index.js';",
      ]),
    );
  expect((await check(importers(15))).code).toBe(0);
  expect((await check(importers(16))).stdout).toContain('16 files import the whole engine, and 15 may');
});
