import { createRequire } from 'node:module';
import path from 'node:path';

// A package can name itself, which works alike from the sources and from the build.
const require = createRequire(import.meta.url);
const MANIFEST = require.resolve('tidewatch/package.json');

export const PACKAGE_FOLDER = path.dirname(MANIFEST);
/** The version of Redis whose commands and replies these are. */
export const REDIS_VERSION = '8.0.2';
/** The version of Valkey whose further commands these are. Only scripts are told. */
export const VALKEY_VERSION = '9.1.0';
export const TIDEWATCH_VERSION: string = require(MANIFEST).version;
