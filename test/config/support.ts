import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { loadSettings } from '../../server/config/load.js';
import { splitFlags } from '../../server/config/sources/flags.js';
import { StartError } from '../../server/index.js';
import { launch, scratchFolder, TIDEWATCH_BIN } from '../support/programs.js';

/** Writes files into a new folder, and returns the path of the first. */
export function writeFiles(files, folder = scratchFolder()) {
  const paths = Object.entries(files).map(([name, content]) => {
    const file = path.join(folder, name);
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, content);
    return file;
  });
  return paths[0];
}

export const fileOf = (content) => writeFiles({ main: content });

export function load({ file, flags = [], variables = {} }) {
  return loadSettings(splitFlags([...(file ? ['--config', file] : []), ...flags]), variables);
}

export const settingsOf = async (content, rest) => (await load({ file: fileOf(content), ...rest })).settings;

/** Without the scratch folder in their paths. */
export async function problemsOf(sources) {
  const error = await load(sources).catch((error) => error);
  expect(error).toBeInstanceOf(StartError);
  return error.problems.map((line) => (sources.file ? line.replaceAll(`${path.dirname(sources.file)}/`, '') : line));
}

export function tidewatch(args, variables = {}) {
  return launch(process.execPath, [TIDEWATCH_BIN, ...args], { cwd: scratchFolder(), env: variables });
}
