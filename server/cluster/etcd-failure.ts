import { messageOf } from '../../common/errors.js';

/**
 * - `unsent`: there was no connection, so nothing happened.
 * - `full`: etcd is at its quota. A write is over, but may have been applied all the same.
 * - `denied`: the credentials do not allow it.
 * - `refused`: etcd answered that there is no such lease or revision.
 * - `lost`: etcd was found to have lost the cluster's data, so nothing is sent to it any more.
 * - `unknown`: a write may have been applied, or may yet be.
 */
export type Trouble = 'unsent' | 'full' | 'denied' | 'refused' | 'lost' | 'unknown';

const TROUBLES: readonly (readonly [Trouble, RegExp])[] = [
  [
    'unsent',
    /No connection established|Name resolution failed|Channel closed before call started|client was already closed/,
  ],
  ['full', /database space exceeded/],
  ['denied', /authentication failed|permission denied|user name is empty|authentication is not enabled/],
  ['refused', /lease not found|revision has been compacted|is a future revision/],
];

const GRPC_NOISE = /^\d+ [A-Z_]+: |\.? Resolution note: $/g;

export class EtcdFailure extends Error {
  readonly trouble: Trouble;

  constructor(member: string, cause: unknown, trouble?: Trouble) {
    super(`etcd at ${member}: ${messageOf(cause).replace(GRPC_NOISE, '')}`, { cause });
    this.trouble = trouble ?? TROUBLES.find(([, pattern]) => pattern.test(this.message))?.[0] ?? 'unknown';
  }
}

export function troubleOf(error: unknown): Trouble {
  return error instanceof EtcdFailure ? error.trouble : 'unknown';
}
