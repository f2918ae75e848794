#!/usr/bin/env node
import { TIDEWATCH_VERSION } from '../config/package.js';
import { StartError } from '../config/settings.js';
import { serve, serveHelp } from './serve.js';

const argv = process.argv.slice(2);

try {
  if (argv.includes('--help') || argv.includes('-h')) console.log(serveHelp());
  else if (argv.includes('--version') || argv.includes('-v')) console.log(TIDEWATCH_VERSION);
  else await serve(argv);
} catch (error) {
  if (!(error instanceof StartError)) throw error;
  console.error(`tidewatch: ${error.message}`);
  process.exitCode = 1;
}
