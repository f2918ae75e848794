import { writeFile } from 'node:fs/promises';
import { commandReference, REFERENCE_FILE } from './command-reference.js';

await writeFile(REFERENCE_FILE, await commandReference());
