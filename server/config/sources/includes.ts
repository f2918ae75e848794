import { lstatSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { bytesOfText } from '../../structures/bytes.js';
import { matchesGlob } from '../../structures/glob.js';
import { reasonOf, TextFileError } from '../text-file.js';

/** A pattern of many stars could otherwise walk the whole disk. Past this it is refused. */
const LISTED_NAMES_MAX = 10_000;
/** As long as Linux allows. */
const PATH_CHARS_MAX = 4096;
const WILDCARD = /[*?[]/;

/**
 * The files that an `include` names, sorted. A relative path is looked for beside the including file, and then in the
 * working folder, where Redis looks. A pattern may match nothing.
 */
export function includedFiles(pattern: string, includer: string): string[] {
  if (pattern.length > PATH_CHARS_MAX) throw new TextFileError('the path is too long');
  const folders = path.isAbsolute(pattern) ? [path.parse(pattern).root] : [path.dirname(includer), '.'];
  const segments = path.normalize(pattern).slice(path.parse(pattern).root.length).split(path.sep);
  for (const folder of folders) {
    const files = expand(folder, segments);
    if (files.length > 0) return files;
  }
  return WILDCARD.test(pattern) ? [] : [path.join(folders[0], segments.join(path.sep))];
}

function expand(folder: string, segments: readonly string[]): string[] {
  let listed = 0;
  const matchesIn = (parent: string, segment: string): string[] => {
    if (!WILDCARD.test(segment)) return [segment];
    const names = namesIn(parent);
    listed += names.length;
    if (listed > LISTED_NAMES_MAX) throw new TextFileError(`the pattern covers more than ${LISTED_NAMES_MAX} files`);
    const glob = bytesOfText(segment.replaceAll('[!', '[^'));
    // As in a shell, a wildcard passes over hidden files, such as those that editors leave.
    return names.filter((name) => (name[0] !== '.' || segment[0] === '.') && matchesGlob(glob, bytesOfText(name)));
  };
  let paths = [folder];
  for (const segment of segments) {
    paths = paths.flatMap((parent) => matchesIn(parent, segment).map((name) => path.join(parent, name)));
    paths = paths.filter(mayExist);
  }
  return paths;
}

function isAbsence(error: unknown): boolean {
  return error instanceof Error && 'code' in error && (error.code === 'ENOENT' || error.code === 'ENOTDIR');
}

function mayExist(file: string): boolean {
  try {
    lstatSync(file);
    return true;
  } catch (error) {
    return !isAbsence(error);
  }
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch (error) {
    if (isAbsence(error)) return [];
    // Taking this for "no match" could drop the file that holds the password.
    throw new TextFileError(`cannot list ${folder}: ${reasonOf(error)}`, { cause: error });
  }
}
