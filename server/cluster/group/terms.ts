// Tells whether a node's data comes from this log, also where the entries that it applied have been trimmed.
//
// An etcd that is restored from a backup can grow a second history, with other entries at the same indexes. That always
// starts with a new term. So the log keeps the place of each recent term's first entry. Versions rise with indexes within
// one history, and start from the leader's clock in each term, so a place of the other history does not fit among them.

import { z } from 'zod';
import { parseJson } from '../registry.js';
import type { LogPlace } from './codec.js';

/** Older ones are forgotten. */
const TERMS_MAX = 512;
const termsSchema = z.array(z.tuple([z.int(), z.number()]));

export const termsKeyOf = (group: string): string => `groups/${group}/terms`;

export function parseTerms(value: Buffer | undefined): LogPlace[] {
  return ((value && parseJson(termsSchema, value)) ?? []).map(([index, version]) => ({ index, version }));
}

export function textOfTerms(starts: readonly LogPlace[]): string {
  return JSON.stringify(starts.slice(-TERMS_MAX).map(({ index, version }) => [index, version]));
}

/** Whether `place` can be in one history with all of these. */
export function fitsAmong(known: readonly LogPlace[], place: LogPlace): boolean {
  return known.every(
    ({ index, version }) =>
      (index < place.index || version >= place.version) && (index > place.index || version <= place.version),
  );
}
