import { readFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { commandReference, REFERENCE_FILE } from '../../scripts/command-reference.js';

test('docs/commands.md is current', async () => {
  expect(await readFile(REFERENCE_FILE, 'utf8'), 'run "npm run docs"').toBe(await commandReference());
});
