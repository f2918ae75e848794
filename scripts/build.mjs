// Installs and builds whatever is missing or stale. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const SOURCES = ['server', 'client', 'common', 'web', 'package.json', 'tsconfig.json', 'tsconfig.build.json'];
const BUILT_MARK = 'dist/.built';

function run(program, ...args) {
  const shell = program === 'npm' && process.platform === 'win32';
  // Standard output stays free for whoever called us, such as `npm pack --json`.
  const { status } = spawnSync(program, args, { stdio: ['ignore', 2, 2], shell });
  if (status !== 0) process.exit(status ?? 1);
}

const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

function runTool(packageName, binName, ...args) {
  const folder = path.join('node_modules', packageName);
  run(process.execPath, path.join(folder, readJson(path.join(folder, 'package.json')).bin[binName]), ...args);
}

function lastChanged(entry) {
  const stats = statSync(entry, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  return Math.max(stats.mtimeMs, ...readdirSync(entry).map((name) => lastChanged(path.join(entry, name))));
}

function isInstalled() {
  const { packages } = readJson('package-lock.json');
  return Object.keys({ ...packages[''].dependencies, ...packages[''].devDependencies }).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(manifest) && readJson(manifest).version === packages[`node_modules/${name}`].version;
  });
}

// `prepare` also runs at the end of an installation, which must not start another.
const mayInstall = !process.argv.includes('--no-install') || process.env.npm_command === 'pack';
if (mayInstall && !isInstalled()) {
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--no-dry-run');
}

if (process.argv.includes('--force') || lastChanged(BUILT_MARK) < Math.max(...SOURCES.map(lastChanged))) {
  rmSync('dist', { recursive: true, force: true });
  runTool('typescript', 'tsc', '-p', 'tsconfig.build.json');
  runTool('vite', 'vite', 'build', 'web');
  runTool('vite', 'vite', 'build', 'server/cli');
  chmodSync('dist/server/cli/main.js', 0o755);
  writeFileSync(BUILT_MARK, '');
}
