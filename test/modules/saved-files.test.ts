// Modules as editors save them.

import { expect, test } from 'vitest';
import { writeFiles } from '../config/support.js';
import { startOnDisk } from '../persistence/support.js';
import { startProcess } from '../support/programs.js';
import { fileWith } from './support.js';

const definition = (word) => `{ name: 'm', commands: [{ name: 'word', run: () => Buffer.from(${word}) }] }`;
const sourceFor = (name) =>
  `\r\n${/cjs$/i.test(name) ? 'module.exports =' : 'export default'} ${definition("'café'")};\r\n`;
const utf16 = (text) => Buffer.from(text, 'utf16le');
const latin1 = (text) => Buffer.from(text, 'latin1');

test.each(['m.js', 'm.mjs', 'm.cjs'])('%s loads from UTF-8, and any other encoding is named', async (name) => {
  const { loadModule, execute } = await startOnDisk();
  const source = sourceFor(name);
  const save = (bytes) => writeFiles({ [name]: bytes, 'package.json': '{"type":"module"}' });
  for (const [bytes, cause] of [
    [utf16(`\ufeff${source}`), ' is in UTF-16'],
    [utf16(`\ufeff${source}`).swap16(), ' is in UTF-16'],
    [utf16(source), ' is in UTF-16'],
    [latin1(source), ':2: this line is not valid UTF-8'],
  ]) {
    await expect(loadModule(save(bytes))).rejects.toThrow(`: ${name}${cause}; save the file as UTF-8`);
  }
  await loadModule(save(`\ufeff${source}`));
  expect(await execute('WORD')).toBe('café');
});

test.each([
  ['m.MJS', 'from .MJS to .mjs'],
  ['m.Cjs', 'from .Cjs to .cjs'],
  ['m.JS', 'from .JS to .js'],
  ['m.NODE', 'from .NODE to .node'],
  ['m.ts', 'compile TypeScript'],
  ['m.mjs.txt', 'ends in .txt'],
])('the name %s is refused with what to do', async (name, advice) => {
  const { loadModule } = await startOnDisk();
  await expect(loadModule(fileWith(name, sourceFor(name)))).rejects.toThrow(advice);
});

test('an empty file is named, and so is a byte-order mark before the #! line of CommonJS where Node minds it', async () => {
  const startWith = (source) => startProcess(['--loadmodule', fileWith('m.cjs', source)], { http: false });
  await expect(startWith('')).rejects.toThrow('the file is empty');
  const outcome = await startWith(`\ufeff#!/usr/bin/env node${sourceFor('m.cjs')}`).then(
    async (server) => Buffer.from(await server.resp().run('WORD'), 'latin1').toString(),
    ({ message }) => message,
  );
  expect(outcome).toMatch(/^café$|byte-order mark before/);
});

test('the files that a module imports are checked before any of it runs', async () => {
  const { loadModule } = await startOnDisk();
  const files = {
    'm.mjs': `import word from './my%20lib/a.cjs';\n// import './old.js';\nexport default ${definition('word')};`,
    'old.js': latin1('é'),
    'my lib/a.cjs': "module.exports = require('./b').word;",
    'my lib/b.js': "require('./a.cjs'); module.exports = require('../words.json');",
    'words.json': '{ "word": "café" }',
  };
  for (const [name, encode, cause] of [
    ['words.json', latin1, 'words.json:1: this line is not valid UTF-8'],
    ['my lib/b.js', utf16, 'b.js is in UTF-16'],
  ]) {
    await expect(loadModule(writeFiles({ ...files, [name]: encode(files[name]) }))).rejects.toThrow(cause);
  }
  // In a process of its own, where Node resolves the imports and not the test runner.
  const server = await startProcess(['--loadmodule', `"${writeFiles(files)}"`], { http: false });
  expect(await server.resp().run('WORD')).toBe('caf\xc3\xa9');
});
