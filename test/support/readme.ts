import { readFileSync } from 'node:fs';
import path from 'node:path';
import { PROJECT } from './programs.js';

export const README = readFileSync(path.join(PROJECT, 'README.md'), 'utf8');

/** The README's code blocks, by the heading that they stand under. */
export const BLOCKS = {};
let heading = '';
for (const [, title, code] of README.matchAll(/^#+ (.*)$|^```.*\n([\s\S]*?)^```$/gm)) {
  if (title) heading = title;
  else BLOCKS[heading] = [...(BLOCKS[heading] ?? []), code];
}
