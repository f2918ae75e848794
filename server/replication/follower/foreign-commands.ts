// The commands of types that Tidewatch lacks, as far as a follower must know them: which keys each may have made.

import type { Args } from '../../protocol/arguments.js';
import type { Bytes } from '../../structures/bytes.js';
import { UNKNOWN_TYPE } from '../../structures/extension/skipped.js';

/** As COMMAND gives it: a `last` below 0 counts from the end, and a `first` of 0 stands for no keys. */
export type KeyRange = readonly [first: number, last: number, step: number];

export interface ForeignWrite {
  /** What its keys are called by TYPE. Where servers differ, Redis's name comes first. */
  readonly typeNames: readonly string[];
  readonly keys: readonly Bytes[];
}

const NO_KEYS: KeyRange = [0, 0, 1];
const FIRST_KEY: KeyRange = [1, 1, 1];
/** A primary has some hundreds of them. Past this, all are forgotten and asked for anew. */
const LEARNED_MAX = 4096;

/** The types that ship with Redis 8 and with Valkey's bundle. The first row that matches a name counts. */
const FAMILIES: readonly (readonly [name: RegExp, keys: KeyRange, ...typeNames: string[]])[] = [
  // These only change series that exist.
  [/^ts\.(madd|createrule|deleterule)$/, NO_KEYS],
  [/^ts\./, FIRST_KEY, 'TSDB-TYPE'],
  [/^v(add|rem|setattr)$/, FIRST_KEY, 'vectorset'],
  [/^ar(set|mset|insert|ring|seek|del|delrange)$/, FIRST_KEY, 'array'],
  [/^bf\./, FIRST_KEY, 'MBbloom--', 'bloomfltr'],
  [/^cf\./, FIRST_KEY, 'MBbloomCF'],
  [/^cms\./, FIRST_KEY, 'CMSk-TYPE'],
  [/^topk\./, FIRST_KEY, 'TopK-TYPE'],
  [/^tdigest\./, FIRST_KEY, 'TDIS-TYPE'],
  [/^ft\.sug(add|del)$/, FIRST_KEY, 'trietype0'],
  // RediSearch's dictionaries and settings are no keys.
  [/^_?ft\._?(dict|syn|config)/, NO_KEYS],
];

function keysIn(args: Args, [first, last, step]: KeyRange): Bytes[] {
  const keys: Bytes[] = [];
  const end = last < 0 ? args.length + last : Math.min(last, args.length - 1);
  for (let at = first; first > 0 && at <= end; at += step) keys.push(args[at]);
  return keys;
}

export class ForeignCommands {
  /** How many have been passed over. */
  skippedCount = 0;
  /** Those of other modules, as the primary has described them. */
  readonly #learned = new Map<string, KeyRange>();

  /** Names are in lower case. */
  learn(name: string, keys: KeyRange): void {
    if (this.#learned.size === LEARNED_MAX) this.#learned.clear();
    this.#learned.set(name, keys);
  }

  learnedKeysOf(name: string): KeyRange | undefined {
    return this.#learned.get(name);
  }

  /** Undefined for a command that the primary must be asked about. */
  writeOf(args: Args): ForeignWrite | undefined {
    const name = args[0].toLowerCase();
    const family = FAMILIES.find(([pattern]) => pattern.test(name));
    if (!family) {
      const keys = this.#learned.get(name);
      return keys && { typeNames: [UNKNOWN_TYPE], keys: keysIn(args, keys) };
    }
    const [, keys, ...typeNames] = family;
    return { typeNames, keys: keysIn(args, keys) };
  }
}
