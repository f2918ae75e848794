import { ReplyError } from '../protocol/reply.js';

export const NOT_COMMITTED = new ReplyError(
  'the request had no effect: this node lost touch with etcd, or no longer leads its group',
  'CLUSTERDOWN',
);
export const ETCD_FULL = new ReplyError('the request had no effect: etcd is full', 'CLUSTERDOWN');
/** Its code is not CLUSTERDOWN, on which clients send the request again. */
export const UNCERTAIN = new ReplyError(
  'etcd did not answer, so the write may or may not have been committed',
  'UNCERTAIN',
);
