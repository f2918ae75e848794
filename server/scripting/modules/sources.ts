// Node reads JavaScript as UTF-8 whatever it is. UTF-16 then gives a syntax error that names no cause, and the letters
// of a code page become U+FFFD without a word. So a module's files are looked at before Node gets them.

import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import path from 'node:path';
import { expectUtf8 } from '../../config/text-file.js';

/** A relative path in quotes, after `from`, `import` or `require`. A path that is computed cannot be known. */
const RELATIVE_IMPORT = /\b(?:from|import|require)\s*(?:\(\s*)?(['"`])(\.\.?(?:\/[^'"`\n]*)?)\1/g;
const COMMENT_LINE = /^[ \t]*(?:\/\/|\* ).*/gm;
/** Files beyond this many are left to Node unchecked. */
const FILES_MAX = 1000;

/**
 * Throws a TextFileError unless the file and those of its own that it imports are in UTF-8. Packages are not read.
 * Returns the likely cause of a syntax error, if it knows one.
 */
export async function checkSources(entry: string): Promise<string | undefined> {
  const files = new Set([entry]);
  let suspicion: string | undefined;
  for (const file of files) {
    const bytes = await readFile(file);
    const name = path.relative(path.dirname(entry), file);
    expectUtf8(bytes, name);
    const text = bytes.toString();
    // Node takes this in an ES module, but not in CommonJS.
    if (text.startsWith('\ufeff#!'))
      suspicion ??= `${name} has a byte-order mark before its #! line; save it without one`;
    for (const [, , specifier] of text.replace(COMMENT_LINE, '').matchAll(RELATIVE_IMPORT)) {
      const imported = files.size < FILES_MAX ? resolve(specifier, file) : undefined;
      if (imported && /\.(?:[cm]?js|json)$/i.test(imported)) files.add(imported);
    }
  }
  return suspicion;
}

/** Undefined where there is no such file, which Node reports if the module does import it. */
function resolve(specifier: string, importer: string): string | undefined {
  // An ES module's specifier is a URL, and that of CommonJS a path.
  for (const read of [String, (url: string) => decodeURIComponent(url.replace(/[?#].*/, ''))]) {
    try {
      return createRequire(importer).resolve(read(specifier));
    } catch {
      // The other reading may name a file.
    }
  }
  return undefined;
}
