// Fails where an import points up the layers, or where code for browsers reaches for Node. Biome checks for circles.
import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import path from 'node:path';

/** From the bottom up. A part may import from its own layer and those below. */
const SERVER_LAYERS = [
  ['structures'],
  ['runtime', 'protocol'],
  ['store', 'config'],
  ['engine', 'access', 'net', 'stats', 'diagnostics', 'memory', 'output', 'core', 'pubsub', 'pipeline'],
  ['commands', 'watch', 'persistence', 'scripting'],
  ['resp', 'http', 'embedded', 'replication', 'cluster', 'migration'],
  ['index'],
  ['cli'],
];
const IMPORT = /(?:\bfrom|\bimport)\s*\(?'([^']+)'/g;

function layerOf(file: string): number {
  const part = path.parse(file.split('/')[1]).name;
  const layer = SERVER_LAYERS.findIndex((parts) => parts.includes(part));
  if (layer < 0) throw new Error(`${file} belongs to no layer: add it to scripts/check-imports.ts`);
  return layer;
}

function faultOf(file: string, specifier: string): string | undefined {
  const [top] = file.split('/');
  const isForBrowsers = top !== 'server' && !file.startsWith('client/node/');
  if (!specifier.startsWith('.')) return isForBrowsers && isBuiltin(specifier) ? 'browsers have no Node' : undefined;
  const target = path.posix.join(path.posix.dirname(file), specifier);
  const [targetTop] = target.split('/');
  if (targetTop === 'common') return undefined;
  if (isForBrowsers && target.startsWith('client/node/')) return 'browsers have no Node';
  if (top !== 'server') return targetTop === top ? undefined : `${top} may not reach outside itself by path`;
  if (targetTop === 'client') return layerOf(file) > 3 ? undefined : 'the core does not know the client';
  if (targetTop !== 'server') return 'the server imports only itself and the client';
  return layerOf(target) > layerOf(file) ? 'imports point down' : undefined;
}

const root = process.argv[2] ?? '.';
const files = readdirSync(root)
  .filter((top) => ['server', 'client', 'web'].includes(top))
  .flatMap((top) => readdirSync(path.join(root, top), { recursive: true }).map((name) => `${top}/${name}`))
  .map((file) => file.replaceAll(path.sep, '/'))
  .filter((file) => /\.tsx?$/.test(file) && !file.endsWith('.config.ts'));

const faults = files.flatMap((file) =>
  [...readFileSync(path.join(root, file), 'utf8').matchAll(IMPORT)].flatMap(([, specifier]) => {
    const fault = faultOf(file, specifier);
    return fault ? [`${file} imports ${specifier}: ${fault}`] : [];
  }),
);
console.log(faults.length > 0 ? faults.join('\n') : `The imports of ${files.length} files point down.`);
process.exitCode = faults.length > 0 ? 1 : 0;
