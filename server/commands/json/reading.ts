// What the reads of documents share.

import type { CommandSpec } from '../../core/command.js';
import type { DependsOn } from '../../core/depends-on.js';
import { keyAt } from '../../core/key-specs.js';
import type { Args } from '../../protocol/arguments.js';
import { wrongArity } from '../../protocol/errors.js';
import type { Database } from '../../store/database.js';
import type { Dependency } from '../../store/dependency.js';
import { NARROW_DEPENDENCIES_MAX } from '../../store/read-set.js';
import { BYTE_NS, willWork } from '../../structures/allowance.js';
import type { Bytes } from '../../structures/bytes.js';
import { compilePath, JSON_DOCUMENT, type JsonPath, type JsonValue } from '../../structures/json/index.js';
import { checkTextLength } from '../../structures/json/limits.js';
import type { Extent } from '../../structures/json/path/reach.js';
import { PathError } from './errors.js';

export const READS_DOCUMENT = {
  flags: ['readonly'],
  keys: [keyAt(1, 'RO', 'access')],
} as const satisfies Partial<CommandSpec>;

/** A path that is left out is the root, as a legacy path. */
export function pathOf(text: Bytes = '.'): JsonPath {
  return compilePath(text);
}

/** For a command whose path is its last argument, and optional. */
export function lastPathOf(args: Args, index = 2): JsonPath {
  checkCount(args, index + 1);
  return pathOf(args[index]);
}

export function checkCount(args: Args, countMax: number): void {
  if (args.length > countMax) throw wrongArity(args[0].toLowerCase());
}

export function readRoot(db: Database, key: Bytes): JsonValue | undefined {
  return db.read(key, JSON_DOCUMENT)?.root;
}

export function firstMatch(path: JsonPath, root: JsonValue): JsonValue | undefined {
  return path.valuesIn(root, 1)[0];
}

/** Finds the matches of one reply. Its paths can name one long string many times, and each time it is read anew. */
export class Selector {
  #stringBytes = 0;

  /** Only the first, for a legacy path. */
  valuesOf(path: JsonPath, root: JsonValue, isLegacy = path.isLegacy): JsonValue[] {
    const values = path.valuesIn(root, isLegacy ? 1 : Infinity);
    const bytes = values.reduce<number>((sum, value) => sum + (typeof value === 'string' ? value.length : 0), 0);
    this.#stringBytes += bytes;
    checkTextLength(this.#stringBytes);
    willWork(bytes * BYTE_NS);
    return values;
  }
}

/** `extent` is how much of each match the command looks at. */
export function onPaths(
  extent: Extent,
  targetsOf: (args: Args) => { keys: Args; paths: readonly JsonPath[] } = (args) => ({
    keys: [args[1]],
    paths: [pathOf(args[2])],
  }),
): DependsOn {
  return {
    summary: extent === 'whole' ? 'what its paths reach' : 'the type, size and names of what its path reaches',
    holdsFor: (error) => error instanceof PathError,
    of(args, db) {
      const { keys, paths } = targetsOf(args);
      let reaches = paths.flatMap((path) => path.reaches(extent));
      if (keys.length * reaches.length > NARROW_DEPENDENCIES_MAX) reaches = [{ steps: [], extent: 'whole' }];
      return keys.flatMap((key): Dependency[] =>
        JSON_DOCUMENT.is(db.table.values.get(key))
          ? reaches.map((reach) => ({ on: 'path', key, reach }))
          : [{ on: 'type', key }],
      );
    },
  };
}
