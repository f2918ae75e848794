// From a path to what its file exports.

import { isUtf8 } from 'node:buffer';
import { readFile, realpath, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../../../common/errors.js';
import { decodeTextFile, expectUtf8 } from '../../config/text-file.js';
import { type Bytes, bytesOfText, textOfBytes } from '../../structures/bytes.js';
import { splitInline } from '../../structures/inline.js';
import type { VmParts } from '../lua/vm/parts.js';
import { ModuleError } from './errors.js';
import { checkSources } from './sources.js';
import { isSugarScript, sugarJavaScriptModule } from './sugar/javascript.js';

const require = createRequire(import.meta.url);
/** Of all servers in this thread, which share Node's cache of modules. */
const failedImports = new Map<string, number>();

/** `given` names a script module, which has no name of its own. */
export async function readModule(parts: VmParts, given: string, file = given): Promise<unknown> {
  const real = await realFileOf(file);
  if (!real) throw new ModuleError('there is no such file');
  if ((await stat(real)).size === 0 && /\.([cm]?js|lua)$/i.test(real)) throw new ModuleError('the file is empty');
  const extension = path.extname(real);
  switch (extension.toLowerCase()) {
    case '.node':
      expectLowerCase(extension);
      return require(real);
    case '.lua':
      return (await import('./sugar/lua.js')).sugarLuaModule(parts, given, scriptOf(parts, real, await readFile(real)));
    case '.js': {
      const bytes = await readFile(real);
      if (!isSugarScript(sourceOf(real, bytes))) return importAfresh(real);
      return sugarJavaScriptModule(parts, given, scriptOf(parts, real, bytes));
    }
    case '.mjs':
    case '.cjs':
      return importAfresh(real);
    default:
      throw new ModuleError(`a module is a .js, .mjs, .cjs, .lua or .node file; ${adviceFor(real)}`);
  }
}

function adviceFor(file: string): string {
  if (/\.[cm]?tsx?$/i.test(file)) return 'compile TypeScript to JavaScript first';
  // Windows hides the ending that Notepad adds.
  if (/\.txt$/i.test(file)) return 'rename this one, whose name ends in .txt';
  return "Redis's own modules cannot be loaded";
}

function expectLowerCase(extension: string): void {
  const lower = extension.toLowerCase();
  if (extension === lower) return;
  throw new ModuleError(`Node takes the extension only in lower case: rename the file from ${extension} to ${lower}`);
}

/** In UTF-8, without a byte-order mark. A file in a code page stays as it is, since a script's strings may be any bytes. */
function sourceOf(file: string, bytes: Buffer): Bytes {
  return isInCodePage(bytes) ? bytes.toString('latin1') : bytesOfText(decodeTextFile(bytes, path.basename(file)).text);
}

function isInCodePage(bytes: Buffer): boolean {
  return !isUtf8(bytes) && !bytes.includes(0);
}

/** As `sourceOf`, with a warning where those bytes may have been meant as text. */
function scriptOf({ logger }: VmParts, file: string, bytes: Buffer): Bytes {
  try {
    if (isInCodePage(bytes)) expectUtf8(bytes, file);
  } catch (error) {
    logger.warn(`${messageOf(error)}. Until then its strings keep their bytes, which clients will not read as text`);
  }
  return sourceOf(file, bytes);
}

/** Node keeps the outcome of every import, so the URL changes only when the file does, or the last import failed. */
async function importAfresh(file: string): Promise<unknown> {
  expectLowerCase(path.extname(file));
  const suspicion = await checkSources(file);
  const { mtimeMs, size } = await stat(file);
  delete require.cache[file];
  const failures = failedImports.get(file) ?? 0;
  const url = `${pathToFileURL(file)}?changed=${Math.floor(mtimeMs * 1000)}-${size}-${failures}`;
  const exports = await import(/* @vite-ignore */ url).catch((error) => {
    failedImports.set(file, failures + 1);
    throw suspicion && error instanceof SyntaxError ? new ModuleError(`${error.message}: ${suspicion}`) : error;
  });
  if (exports.default === undefined) throw new ModuleError('it has no default export, and no handlerFunc');
  // TypeScript's CommonJS output has one level more.
  return exports.default.default ?? exports.default;
}

async function realFileOf(file: string): Promise<string | undefined> {
  try {
    const real = await realpath(file);
    return (await stat(real)).isFile() ? real : undefined;
  } catch {
    return undefined;
  }
}

/**
 * The real location of a file that a client names, from `folder` or else from the working directory. One that is
 * missing gets the same error as one that is outside, so the client learns nothing of the rest of the disk.
 */
export async function fileInside(folder: string, given: string): Promise<string> {
  const root = path.join(await realpath(folder).catch(() => path.resolve(folder)), path.sep);
  for (const candidate of [path.resolve(folder, given), given]) {
    const real = await realFileOf(candidate);
    if (real?.startsWith(root)) return real;
  }
  throw new ModuleError('there is no such file inside module-dir');
}

/** An item of the `loadmodule` setting: a path, which may have spaces or quotes, and then arguments. */
export async function splitSetting(line: string): Promise<string[]> {
  const words = (await realFileOf(line)) ? undefined : splitInline(bytesOfText(line));
  return words?.length ? words.map(textOfBytes) : [line];
}
