// The value of `client-output-buffer-limit`: any number of groups such as `pubsub 32mb 8mb 60`.

import { bytesOfSize } from './types.js';

/** A size of 0 is no limit. */
export interface OutputLimit {
  readonly hardBytes: number;
  /** May be passed for `softSeconds`. */
  readonly softBytes: number;
  readonly softSeconds: number;
}

export type OutputLimits = Record<'normal' | 'slave' | 'pubsub', OutputLimit>;

const NO_LIMIT: OutputLimit = { hardBytes: 0, softBytes: 0, softSeconds: 0 };

export const DEFAULT_OUTPUT_LIMITS: Readonly<OutputLimits> = {
  normal: NO_LIMIT,
  slave: { hardBytes: 256 * 1024 * 1024, softBytes: 64 * 1024 * 1024, softSeconds: 60 },
  pubsub: { ...NO_LIMIT, hardBytes: 32 * 1024 * 1024 },
};

export const OUTPUT_LIMITS_ERROR =
  'must be groups of a class (normal, replica or pubsub), a hard size, a soft size and seconds';

/** A class that is not named has its default. Undefined where the words are no limits. */
export function parseOutputLimits(words: readonly string[]): OutputLimits | undefined {
  const limits = { ...DEFAULT_OUTPUT_LIMITS };
  for (let at = 0; at < words.length; at += 4) {
    const [word, hard = '', soft = '', seconds = ''] = words.slice(at, at + 4);
    const name = word.toLowerCase().replace('replica', 'slave');
    const limit = { hardBytes: bytesOfSize(hard), softBytes: bytesOfSize(soft), softSeconds: Number(seconds) };
    if (name !== 'normal' && name !== 'slave' && name !== 'pubsub') return undefined;
    if (!/^\d+$/.test(seconds) || !Object.values(limit).every(Number.isSafeInteger)) return undefined;
    limits[name] = limit;
  }
  return limits;
}

/** Every class once, with sizes in bytes, as Redis reports them. */
export function canonicalOutputLimits(words: string[]): string[] {
  const limits = parseOutputLimits(words);
  if (!limits) return words;
  return Object.entries(limits).flatMap(([name, limit]) => [name, ...Object.values(limit).map(String)]);
}
