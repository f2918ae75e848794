import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { eventually, PROJECT, scratchFolder } from '../support/programs.js';
import { blocksOf } from '../support/readme.js';
import { startServer } from '../support/server.js';
import { shell } from '../support/shell.js';

const exampleOf = (page, heading) => blocksOf(readFileSync(path.join(PROJECT, 'docs', page), 'utf8'))[heading][0];

test('the commands of aggregates.md give the replies that it shows', async () => {
  const client = (await startServer()).resp();
  const steps = [...exampleOf('aggregates.md', 'Aggregates').matchAll(/^> (.*)\n(.*)/gm)];
  const replies = await client.runAll(...steps.map(([, line]) => line));
  expect(replies).toHaveLength(5);
  expect(replies).toEqual(steps.map(([, , reply]) => (reply === 'OK' ? reply : JSON.parse(reply))));
});

test("the SDK's search example prints what it says, and follows a write", async () => {
  const server = await startServer({ httpPort: 0 });
  const code = exampleOf('sdk.md', 'Searches').replace('8080', server.httpPort);
  const folder = scratchFolder();
  mkdirSync(path.join(folder, 'node_modules'));
  symlinkSync(PROJECT, path.join(folder, 'node_modules/tidewatch'), 'junction');
  writeFileSync(path.join(folder, 'tasks.mjs'), code);
  const program = shell('node tasks.mjs', folder);
  const prints = (lines) => eventually(() => expect(program.output.stdout.trimEnd().split('\n')).toEqual(lines));

  const promised = Array.from(code.matchAll(/console\.log.*\/\/ (.*)/g), ([, line]) => line);
  await prints(promised);
  await server.execute('HSET', 'task:2', 'status', 'done');
  await prints([...promised, "[ 'Ship' ]", "[ { status: 'done', tasks: 1 }, { status: 'open', tasks: 1 } ]"]);
});
